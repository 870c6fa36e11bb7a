file: search_5_bins.csv
processes:
  signal: {nominal: signal, norm: free}
  background: {nominal: background, norm: 20%}
