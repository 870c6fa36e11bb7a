file: table.csv
data: data
poi: mu
processes:
  signal: {nominal: signal, norm: {mu: free, lumi: 2%}}
  top:
    nominal: top
    norm: {top: 10%, lumi: 2%}
    shapes:
      tilt: {up: tilt_up, down: tilt_down}
parameters:
  tilt: {nominal: 1.5, step: 0.5}
