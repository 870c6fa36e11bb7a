file: search_1_bin.csv
processes:
  signal: {nominal: signal, norm: free}
  background: {nominal: background, norm: 20%}
