# The paper's whole study, with `sandwich`, `score` and `quoted` beside its 14 methods.
name: paper
seed: 1
toys: 10000
ensemble_toys: 1000
cl: [0.6827, 0.95]
shifts: [0, 5, -5]
methods:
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
  - gauss_bb.sandwich
  - gauss_bb.score
  - quoted
models:
  # The ten coverage tables
  - {n_events: 2e6, epsilon: 0.03, n_bins: 200, mc_ratio: 1, poi: [signal, difference]}
  - {poi: difference, mc_ratio: [10, 40]}
  - {poi: difference, epsilon: [0.06, 0.12]}
  - {poi: difference, n_bins: [100, 20]}
  - {poi: difference, n_events: [2e7, 2e8]}
  # The Poisson forms, at the nominal point
  - {poi: [signal, difference], methods: [poisson_bb.sandwich, poisson_bb.score]}
  # Diagnostics only: the rest of the table of lite_ratio, and the subsample test
  - {poi: difference, n_bins: 10, methods: []}
  - {poi: difference, epsilon: 0.24, methods: []}
  - {poi: difference, n_events: 2e9, methods: []}
  - {poi: signal, mc_ratio: 0.5, methods: []}
