"""pyhf's fit and MINOS interval of a workspace. Prints the seconds and the edges as JSON.

python pyhf_minos.py WORKSPACE BACKEND
"""

import json
import sys
import time
from pathlib import Path

import pyhf

# With JAX's gradients pyhf would take strategy 0, whose minimum Minuit can reject as invalid.
pyhf.set_backend(sys.argv[2], pyhf.optimize.minuit_optimizer(strategy=1), precision="64b")
workspace = pyhf.Workspace(json.loads(Path(sys.argv[1]).read_text()))
model = workspace.model()
data, poi = workspace.data(model), model.config.poi_index

seconds = []
for _ in range(3):  # The first includes JAX's compilation.
    started = time.perf_counter()
    minuit = pyhf.infer.mle.fit(data, model, return_result_obj=True)[1].minuit
    error = minuit.minos(poi).merrors[0]
    seconds.append(time.perf_counter() - started)
print(
    json.dumps([min(seconds), minuit.values[poi] + error.lower, minuit.values[poi] + error.upper])
)
