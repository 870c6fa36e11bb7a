# New toys for the results of stress.yaml that lie close to the edge of what counts as covering.
name: stress_borderline
seed: 2
toys: 20000
ensemble_toys: 199
cl: [0.6827, 0.95]
methods: [quoted]
models:
  - {shifts: [-5, 0]}
  - {n_bins: 20, shifts: [0, 5]}
  - {mc_ratio: {signal: 0.25, background: 4}, shifts: [5]}
  - {n_events: 2000, epsilon: 1, shifts: [3]}
  - {n_events: 1000, epsilon: 1.3, shifts: [0]}
  - {n_events: 8000, epsilon: 1, n_bins: 2000, shifts: [0]}
  - {n_events: 20000, epsilon: 1, n_bins: 2000, negative_fraction: 0.15, shifts: [-3]}
  - {n_events: 960, epsilon: 1.3, n_bins: 120, weight_spread: 0.8, shifts: [3]}
  - {n_events: 6000, epsilon: 1.3, n_bins: 120, mc_ratio: 0.1, weight_spread: 1, shifts: [3]}
  - {n_events: 1200, epsilon: 1.3, n_bins: 120, negative_fraction: 0.15, shifts: [0]}
  - {n_events: 8000, epsilon: 1, n_bins: 40, mc_ratio: 0.1, negative_fraction: 0.3, shifts: [-3, 3]}
  - {file: stress/falling_1.csv, truth: observed, shifts: [-3, 3]}
  - {file: stress/falling_1.csv, truth: observed, negative_fraction: 0.15, shifts: [0]}
  - {file: stress/falling_sliced.csv, truth: observed, shifts: [3]}
  - {file: stress/falling_heavy_tail.csv, truth: observed, weight_spread: 0.8, shifts: [-3, 3]}
  - {file: stress/search_1_bin_rare.yaml, truth: observed, shifts: [-1]}
  - {file: stress/search_3_bins.yaml, truth: observed, shifts: [0, 1]}
