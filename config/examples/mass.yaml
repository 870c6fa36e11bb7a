# A mass from the position of a peak. Each variation is an MC sample of its own,
# no larger than the data, so much of what looks like shape is noise.
file: mass.csv
data: data
poi: mass

processes:
  signal:
    nominal: signal
    norm: free
    shapes:
      mass:
        up: signal_mass_up
        down: signal_mass_down
        samples: independent
      resolution:
        up: signal_resolution_up
        down: signal_resolution_down
        samples: independent
  background:
    nominal: background
    norm: 5%

parameters:
  mass: {nominal: 80.4, step: 0.05}  # GeV: the variations lie at 80.35 and 80.45
