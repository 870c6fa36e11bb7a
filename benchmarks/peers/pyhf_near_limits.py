"""pyhf's six limits and two significances of a workspace, as JSON; null where its fit fails.

Each line of the input holds a workspace and six guesses. A limit is interpolated from pyhf's CLs at
its guess and 1% above, which takes few fits.
"""

import json
import sys

import numpy as np
import pyhf

STEP = 0.01


def numbers(workspace: pyhf.Workspace, guesses: list[float]) -> list[float]:
    model = workspace.model()
    data, limits = workspace.data(model), []
    for k, guess in enumerate(guesses):
        tests = (
            pyhf.infer.hypotest(poi, data, model, return_expected_set=True)
            for poi in (guess, guess * (1 + STEP))
        )
        here, above = (np.log([observed, *band][k] / 0.05) for observed, band in tests)
        limits.append(guess * (1 + STEP * here / (here - above)))
    # The statistics themselves, since the p-value of a large excess underflows.
    calculator = pyhf.infer.calculators.AsymptoticCalculator(data, model, test_stat="q0")
    shifted = calculator.teststatistic(0.0)
    return list(map(float, (*limits, shifted + calculator.sqrtqmuA_v, calculator.sqrtqmuA_v)))


pyhf.set_backend("jax", pyhf.optimize.scipy_optimizer(tolerance=1e-7, maxiter=500), precision="64b")
for line in sys.stdin:
    spec, guesses = json.loads(line)
    try:
        print(json.dumps(numbers(pyhf.Workspace(spec), guesses)), flush=True)
    except pyhf.exceptions.FailedMinimization:
        print("null", flush=True)
