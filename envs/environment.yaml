# From the top of a checkout:
#   conda env create --file envs/environment.yaml
name: mccover
channels: [conda-forge, nodefaults]
dependencies:
  - python=3.11
  - pip
  - pip: [--requirement requirements.txt, --editable ..]
