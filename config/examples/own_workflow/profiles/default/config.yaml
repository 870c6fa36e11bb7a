# Without this, Snakemake starts itself again for each job, which costs seconds.
force-use-threads: true
scheduler: greedy
