# The default campaign: the paper's nominal point. docs/configuration.md describes each key.
name: default
seed: 1
toys: 2000
ensemble_toys: 500
cl: [0.6827, 0.95]
shifts: [0, 5, -5]
methods:
  # The rows of the paper's tables
  - exact_mc.hessian
  - poisson.hessian
  - gauss.hessian@minuit
  - gauss.hessian
  - gauss_mcstat.hessian
  - gauss_bblite.hessian
  - gauss_bb.hessian
  - gauss_bb.plr
  - gauss_bb.simplified_fc
  - gauss_bb.profiled_fc
  - gauss_bb.bartlett
  - gauss_bb.cousins_highland
  - gauss_bb.fc_cheat
  - gauss_bb.heuristic
  # Beyond the paper
  - gauss_bb.bootstrap_fc
  - gauss_bb.sandwich
  - gauss_bb.score
  - poisson_bb.score
  - quoted
models:
  - {n_events: 2e6, epsilon: 0.03, n_bins: 200, mc_ratio: 1, poi: [signal, difference]}
