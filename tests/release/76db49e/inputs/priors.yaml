file: table.csv
data: data
processes:
  signal: {nominal: signal, norm: {mu: free, lumi: 2%}}
  background:
    nominal: background
    norm: {background: 10%, lumi: 2%}
    shapes:
      tilt: {up: tilt_up, down: tilt_down, samples: reweighted}
