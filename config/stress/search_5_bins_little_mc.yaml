file: search_5_bins_little_mc.csv
processes:
  signal: {nominal: signal, norm: free}
  background: {nominal: background, norm: 20%}
