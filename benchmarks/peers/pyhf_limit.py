"""pyhf's observed and expected limits of a workspace. Prints the CPU seconds and them as JSON.

python pyhf_limit.py WORKSPACE PATCHSET NAME BACKEND
"""

import json
import sys
import time
from pathlib import Path

import pyhf
from pyhf.infer.intervals import upper_limits


def in_floats(*arguments, **options):
    """`upper_limit` keeps its points in a dict, where JAX's arrays cannot be keys."""
    observed, band = pyhf.infer.hypotest(*arguments, **options)
    return float(observed), list(map(float, band))


upper_limits.hypotest = in_floats
# On the ATLAS workspace the default tolerance gives CLs = 1 at the true limit, and Minuit fails.
pyhf.set_backend(sys.argv[4], pyhf.optimize.scipy_optimizer(tolerance=1e-10), precision="64b")
background, patchset = (json.loads(Path(name).read_text()) for name in sys.argv[1:3])
workspace = pyhf.PatchSet(patchset).apply(pyhf.Workspace(background), sys.argv[3])
model = workspace.model()
data = workspace.data(model)

pyhf.infer.hypotest(1.0, data, model)  # JAX compiles here, which is not timed
started = time.process_time()
observed, expected = upper_limits.upper_limit(data, model)
print(json.dumps([time.process_time() - started, float(observed), *map(float, expected)]))
