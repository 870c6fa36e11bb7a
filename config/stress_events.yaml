# The second stress suite: experiments that are drawn event by event, with variations that share
# their events. docs/noise.md has the results. benchmarks/stress_suites.py draws the same
# settings, and is several times quicker.
name: stress_events
seed: 1
toys: 4000
ensemble_toys: 199
cl: [0.6827, 0.95]
methods: [poisson_bblite.plr, quoted]
models:
  - generator: stress/experiments.py:experiment
    folds: [1, 10]  # 1: from the file alone
    setting:
      - two_point
      - two_point_smoothed
      - two_point_10_bins
      - two_point_5_bins
      - two_point_3_bins_each
      - two_point_1_bin_each
      - two_point_unrolled
      - two_point_uneven_bins
      - two_point_few_events
      - two_point_rabbit
      - jet_scale_5
      - jet_scale_30
      - jet_scale_10_bins
      - jet_scale_5_bins_each
      - jet_scale_few_events
      - jet_scale_card
      - jet_scale_ample_mc
      - shifted_peak
      - w_mass
      - w_mass_20
      - w_mass_transposed
      - w_mass_1440_bins
      - w_mass_few_events
      - structured
      - structured_ample_mc
      - mixed_workspace
      - helicity
      - reused
      - smoothed
      - classifier_weight_20
      - classifier_weight_200
      - falling_weights
      - heavy_tail
