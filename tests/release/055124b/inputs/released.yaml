name: released
seed: 7
toys: 3
ensemble_toys: 20
cl: [0.6827, 0.9]
shifts: [2]
methods: [native.plr, quoted]
jobs_per_stage: 1
cluster: {kind: local}
models:
  - {n_events: 2e6, epsilon: 0.06, n_bins: 4, mc_ratio: {signal: 1, background: 2}, poi: difference, weight_spread: 0.5, negative_fraction: 0.1, shifts: [0, 2], methods: [gauss_bb.profiled_fc, quoted]}
  - {file: shapes.yaml, effects: multiply, variations: reweighted, asimov: true, mc_scale: 2, methods: [poisson_bb.score]}
  - {file: background.json, patch: "patchset.json#m200", measurement: search, fix: [lumi], range: {mu: [-5, 5]}}
  - {file: card.txt, mass: 125, mask: [VR], set: {r: 1.1}, truth: observed}
  - {file: tensors.hdf5, methods: [native.hessian, quoted]}
