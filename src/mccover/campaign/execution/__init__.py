"""Running a plan: Snakemake's jobs and Dask's tasks."""
