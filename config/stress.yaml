# Fifty settings that look for the limits of the interval that `check` quotes. docs/intervals.md has
# the results. stress/generate.py writes the files. MC counts are effective ones, ν²/V.
name: stress
seed: 1
toys: 4000
ensemble_toys: 199
cl: [0.6827, 0.95]
shifts: [0, 3, -3]
methods: [quoted]
models:
  # The paper's toy: 10,000 events a bin, and much noise
  - {mc_ratio: [1, 0.25], shifts: &far [0, 5, -5]}
  - {n_bins: [2000, 20], shifts: *far}
  - {mc_ratio: [{signal: 0.25, background: 4}, {signal: 4, background: 0.25}], shifts: *far}
  # 50, 20, 10, 5 and 2 events a bin. The step grows, so that σ̄ stays near 0.1.
  - {n_events: 10000, epsilon: 0.45}
  - {n_events: 4000, epsilon: 0.7}
  - {n_events: 2000, epsilon: 1.0}
  - {n_events: 1000, epsilon: 1.3, mc_ratio: [1, 10]}
  - {n_events: 400, epsilon: 1.6, shifts: &near [0, 2, -2]}
  # Far less MC than data, and far more
  - {n_events: 14400, epsilon: 1.0, n_bins: 120, mc_ratio: 0.05}
  - {n_events: 24000, epsilon: 1.3, n_bins: 120, mc_ratio: 0.02}
  - {n_events: 100, epsilon: 1.6, mc_ratio: 50, shifts: &close [0, 1, -1]}
  - {n_events: 2400, epsilon: 1.0, n_bins: 120, mc_ratio: {signal: 10, background: 0.2}}
  # Many bins, in which a small bias adds up
  - {n_events: 8000, epsilon: 1.0, n_bins: 2000}
  - {n_events: 2e5, epsilon: 0.45, n_bins: 2000, weight_spread: 0.8}
  - {n_events: 2e4, epsilon: 1.0, n_bins: 2000, negative_fraction: 0.15}
  # Few bins
  - {n_events: 96, epsilon: 1.6, n_bins: 12, shifts: *close}
  - {n_events: 600, epsilon: 1.6, n_bins: 6, mc_ratio: 0.1, shifts: *near}
  - {n_events: 800, epsilon: 1.0, n_bins: 2}
  # Spread and negative weights
  - {n_events: 960, epsilon: 1.3, n_bins: 120, weight_spread: 0.8}
  - {n_events: 6000, epsilon: 1.3, n_bins: 120, mc_ratio: 0.1, weight_spread: 1.0}
  - {n_events: 1200, epsilon: 1.3, n_bins: 120, negative_fraction: 0.15}
  - {n_events: 360, epsilon: 1.6, n_bins: 120, negative_fraction: 0.3, shifts: *near}
  - {n_events: 8000, epsilon: 1.0, n_bins: 40, mc_ratio: 0.1, negative_fraction: 0.3}
  - {n_events: 240, epsilon: 1.3, n_bins: 12, weight_spread: 0.8, negative_fraction: 0.15, shifts: *close}
  # Steeply falling spectra with empty tails. In the last two the weights change along them.
  - {file: stress/falling_1.csv, truth: observed, negative_fraction: [0, 0.15]}
  - {file: [stress/falling_10.csv, stress/falling_tenth.csv, stress/falling_sliced.csv], truth: observed}
  - {file: stress/falling_heavy_tail.csv, truth: observed, weight_spread: 0.8}
  # 20, 16 and 40 templates. Noise makes the first hard to tell apart; 38 of the last have priors.
  - {file: examples/crowded.csv, truth: observed, mc_scale: [1, 100, 10000], shifts: [0, 0.02, -0.02]}
  - {file: stress/peaks.csv, truth: observed, mc_scale: [1, 0.1]}
  - {file: stress/forty.yaml, truth: observed}
  - {file: stress/forty.yaml, truth: observed, mc_scale: 0.05, negative_fraction: 0.15}
  # The POI is a noisy shape variation
  - {file: examples/mass.yaml, mc_scale: [1, 0.25]}
  # Searches, with 0 to 10 events a bin
  - file: [stress/search_1_bin.yaml, stress/search_1_bin_rare.yaml, stress/search_3_bins.yaml, stress/search_5_bins_little_mc.yaml]
    truth: observed
    shifts: *close
  - {file: stress/search_5_bins.yaml, truth: observed, negative_fraction: 0.15, shifts: *close}
  # Not linear, in four channels
  - {file: stress/top.json, truth: observed}
  - {file: stress/top.json, truth: observed, mc_scale: 0.1, negative_fraction: 0.15}
