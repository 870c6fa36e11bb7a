# Points that look for the limits of the sandwich and score intervals. docs/intervals.md has the
# results.
name: stress
seed: 1
toys: 10000
cl: [0.6827, 0.95]
shifts: [0, 5, -5]
methods:
  - gauss_bb.plr
  - gauss_bb.sandwich
  - gauss_bb.score
  - poisson_bb.sandwich
  - poisson_bb.score
models:
  # More noise
  - {mc_ratio: 0.25}
  - {n_bins: 2000}
  - {mc_ratio: [{signal: 0.25, background: 4}, {signal: 4, background: 0.25}]}
  # 50, 20, 10 and 5 events a bin. The step grows, so that σ̄ stays near 0.1.
  - {n_events: 10000, epsilon: 0.45, methods: &poisson [poisson_bb.plr, poisson_bb.sandwich, poisson_bb.score]}
  - {n_events: 4000, epsilon: 0.7, methods: *poisson}
  - {n_events: 2000, epsilon: 1.0, methods: *poisson}
  - {n_events: 1000, epsilon: 1.3, mc_ratio: [1, 10], methods: *poisson}
  # Noisy shape variations, and many templates that noise makes hard to tell apart
  - {file: examples/mass.yaml}
  - file: examples/crowded.csv
    truth: observed
    mc_scale: [1, 100, 10000]
    shifts: [0]
    toys: 1000
    methods: [gauss_bb.plr, gauss_bb.sandwich, gauss_bb.score]
