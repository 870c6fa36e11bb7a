# Your own keys
yields:
  low: [100, 900]
  peak: [500, 600]
  high: [200, 500]

# The campaign
mccover:
  name: closure
  toys: 200
  shifts: [0]
  methods: [poisson_bblite.plr, quoted]
  models:
    - {file: histograms.csv, mc_ratio: 10}
