"""How long `mccover check` takes on a new machine, and from then on.

python benchmarks/check_times.py [FILE...]
"""

import os
import sys
import tempfile
from pathlib import Path

from processes import MCCOVER, measured

from mccover.compiled.cache_folder import CACHE_VARIABLE

EXAMPLES = Path(__file__).parents[1] / "config" / "examples"
NAMES = ("toy.csv", "mass.yaml", "workspace.json", "datacard.txt", "tensors.hdf5")

for file in [Path(name) for name in sys.argv[1:]] or [EXAMPLES / name for name in NAMES]:
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {CACHE_VARIABLE: cache}
        first, *later = (
            measured(MCCOVER, "check", file, env=environment).seconds for _ in range(4)
        )
    print(f"{file.name:28} first {first:5.1f} s, then {min(later):4.1f} s", flush=True)
