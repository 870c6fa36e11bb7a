"""The numbers that each algorithm version stands for.

`python tests/pinned.py` records the numbers after an algorithm version has been raised.
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
from campaigns import REPOSITORY, TABLE, Study, rows_of

from mccover.campaign.planning.config import load_config
from mccover.campaign.planning.plan import ALGORITHM_VERSIONS
from mccover.campaign.results.opening import open_results
from mccover.campaign.storage.store import Store

PINS = REPOSITORY / "tests" / "campaign" / "pinned_numbers.json"
INPUTS = REPOSITORY / "tests" / "release" / "055124b" / "inputs"  # These never change.


def measure(folder):
    """For each store of two small campaigns: its name with its versions, and sums of its values."""
    versions = ".".join(map(str, ALGORITHM_VERSIONS.values()))
    sums = {}
    for summary, study in (("summary", _linear(folder)), ("summary of others", _others(folder))):
        study.run_here()
        sums |= _of_stores(study)
        sums[f"{summary},v={versions}"] = _sums(open_results(study.results).data_vars)
    return sums


def _linear(folder):
    more = ["poisson_bblite.plr", "poisson_bb.sandwich", "poisson_bb.profiled_fc"]
    models = [{"n_bins": 20}, {"file": "table.csv", "mc_scale": 2, "methods": []}]
    methods = [*load_config([]).config.methods, *more]
    study = Study(
        folder / "linear", toys=6, ensemble_toys=40, shifts=[2], methods=methods, models=models
    )
    (study.folder / "table.csv").write_text(TABLE)
    return study


def _others(folder):
    """The pair test, limits, each tool's likelihood, curved models, and single precision."""
    single = ["gauss_bb.profiled_fc", "poisson_bb.cousins_highland"]
    curved = ["poisson_bblite.plr", "poisson_bb.score", "poisson_bb.profiled_fc", "quoted"]
    models = [
        {"n_bins": 10, "epsilon": 0.1, "methods": [*single, "pairs.score", "pairs.toys", "quoted"]},
        {"file": "few.csv", "methods": ["quoted"], "limits": 0.75},  # both draw toys
        {"file": "shapes.yaml", "effects": "multiply", "methods": curved},
        {"file": "background.json", "patch": "patchset.json#m200"},
        {"file": "card.txt", "mass": 125, "limits": 0.75},
        {"file": "tensors.hdf5"},
        {"n_bins": 8, "epsilon": 0.1, "pois": ["signal", "background"], "methods": curved[::3]},
    ]
    return Study(
        shutil.copytree(INPUTS, folder / "others"),
        toys=4,
        ensemble_toys=80,
        shifts=[2],
        methods=["native.hessian", "native.plr", "pairs.score"],
        models=models,
    )


def _of_stores(study):
    sums = {}
    for point in study.plan().points:
        name = point.key
        if not point.size.is_linear:  # Its hash covers logarithms, whose last bit varies by CPU.
            name = f"file={point.labels['file']},{name.partition(',')[2]}"
        for segment in (study.stores / point.key).glob("**/*.zarr.zip"):
            columns = Store(segment.parent).read(rows_of(segment))
            store = segment.parent.relative_to(study.stores / point.key)
            sums[f"{name}/{store}.zarr"] = _sums(columns)
    return dict(sorted(sums.items()))


def changed(pinned, measured):
    """The stores whose numbers have moved while their versions have not."""

    def agree(store):
        # CPUs differ in the last digits, which Minuit's numerical derivatives magnify.
        tolerance = 1e-3 if "@minuit" in store or store.startswith("summary") else 1e-6
        old, new = pinned[store], measured[store]
        return old.keys() == new.keys() and np.allclose(
            [old[name] for name in new], list(new.values()), rtol=tolerance, atol=tolerance
        )

    return [store for store in measured if store in pinned and not agree(store)]


def _sums(columns):
    """Unequal weights, so that a change of order shows too."""
    flat = {name: np.nan_to_num(np.ravel(columns[name]), posinf=7, neginf=-7) for name in columns}
    return {
        name: float(f"{values @ np.linspace(1, 2, len(values)):.9g}")
        for name, values in sorted(flat.items())
    }


def main():
    with tempfile.TemporaryDirectory() as folder:
        measured = measure(Path(folder))
    if moved := changed(json.loads(PINS.read_text()), measured):
        sys.exit("Raise the algorithm version of:\n" + "\n".join(moved))
    lines = (f"{json.dumps(store)}: {json.dumps(sums)}" for store, sums in measured.items())
    PINS.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
