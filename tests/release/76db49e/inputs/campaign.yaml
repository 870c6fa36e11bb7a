name: released
seed: 7
toys: 6
ensemble_toys: 20
cl: [0.6827, 0.9]
shifts: [0, 2]
methods: [poisson_bblite.hessian, poisson_bb.score]
jobs_per_stage: 1
cluster: {kind: local}
models:
  - {n_events: 2e6, epsilon: 0.06, n_bins: 4, mc_ratio: {signal: 1, background: 2}, poi: difference, methods: [gauss_bb.profiled_fc]}
  - {file: bare.csv, mc_ratio: 4, mc_scale: 2, truth: observed, poi: background, toys: 4, shifts: [0]}
  - {file: priors.yaml, asimov: true}
  - {file: background_only.json, patch: signal_patch.json}
