# A coverage campaign. `mccover status FILE` estimates its cost, and `mccover run FILE` runs it.
# Edit it and run it again at any time: only what is new is computed.

# name: my-study       # outputs go to results/<name>/; by default, this file's name
seed: 1
toys: 2000             # a coverage near 68% then has an error of 0.01
ensemble_toys: 500     # pseudo-experiments for each toy, in methods such as profiled_fc
cl: [0.6827, 0.95]     # confidence levels
shifts: [0, 5, -5]     # of the true POI, in units of its error with exact templates
# limits: [0.95]       # also measure CLs limits at this level, and significances

methods:               # <likelihood>.<interval>
  - quoted             # what `mccover check` would tell you to quote
  - poisson_bblite.hessian
  - poisson_bb.plr
  - poisson_bb.sandwich
  - poisson_bb.score
  # - gauss_bb.profiled_fc

models:                # a list value makes a grid
  # The paper's toy: a flat signal on a background with a step of relative size epsilon.
  - {n_events: 2e6, epsilon: 0.03, n_bins: 200, mc_ratio: [1, 10], poi: signal}
  # Your own analysis, as it is and with four times the MC. The path is relative to this file.
  # - {file: analysis.csv, mc_scale: [1, 4]}

cluster: {kind: local} # or slurm, htcondor, pbs, external
