# A job runs in the Python that runs Snakemake, since the Snakefile itself imports mccover.
# Beyond that, it needs only a shell.
channels:
  - conda-forge
dependencies:
  - bash
