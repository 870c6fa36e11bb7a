"""Print cabinetry's pulls, constraints and impacts of a workspace, as JSON."""

import json
import sys

import cabinetry
import pyhf

pyhf.set_backend("jax", "minuit")
model, data = cabinetry.model_utils.model_and_data(cabinetry.workspace.load(sys.argv[1]))
best = cabinetry.fit.fit(model, data, strategy=2, tolerance=1e-3)
found = cabinetry.fit.ranking(
    model, data, fit_results=best, strategy=2, tolerance=0.01, maxiter=10**6
)
columns = found.bestfit, found.uncertainty, found.postfit_up, found.postfit_down
rows = zip(*columns, found.prefit_up, found.prefit_down, strict=True)
print(
    json.dumps({name: list(map(float, row)) for name, row in zip(found.labels, rows, strict=True)})
)
