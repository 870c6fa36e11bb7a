# Settings of stress.yaml in which the intervals of the full likelihood begin to fail.
name: stress_likelihoods
seed: 1
toys: 4000
ensemble_toys: 199
shifts: [0, 3, -3]
methods: [poisson_bb.plr, poisson_bb.sandwich, poisson_bb.score]
models:
  - {mc_ratio: 0.25, shifts: [0, 5, -5]}
  - {n_events: 4000, epsilon: 0.7}
  - {n_events: 2000, epsilon: 1.0}
  - {n_events: 1000, epsilon: 1.3, mc_ratio: [1, 10]}
  - {n_events: 1200, epsilon: 1.3, n_bins: 120, negative_fraction: 0.15}
