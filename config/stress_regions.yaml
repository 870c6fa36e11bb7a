# Joint regions of two to five POIs. docs/review.md has the results.
name: stress_regions
seed: 1
toys: 4000
ensemble_toys: 199
cl: [0.6827, 0.95]
shifts: [0]
methods: [poisson_bblite.plr, pairs.score]
models:
  - {pois: [signal, background], shifts: [0, 5]}
  - {pois: [signal, background], n_events: 1000, epsilon: 1.3, shifts: [2]}
  - generator: stress/several_pois.py:experiment
    setting: [unfolding_3, unfolding_5, peaks, two_point, jet_scale, w_mass]
  - generator: stress/several_pois.py:experiment
    setting: [helicity, reused, jet_scale]
    folds: 10
