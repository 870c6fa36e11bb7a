"""The numbers that each algorithm version stands for.

`python tests/pinned.py` records the numbers after an algorithm version has been raised.
"""

import json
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


def measure(folder):
    """For each store of a small campaign: its name with its versions, and sums of its numbers."""
    more = ["poisson_bblite.plr", "poisson_bb.sandwich", "poisson_bb.profiled_fc"]
    models = [{"n_bins": 20}, {"file": "table.csv", "mc_scale": 2, "methods": []}]
    methods = [*load_config([]).config.methods, *more]
    study = Study(folder, toys=6, ensemble_toys=40, shifts=[2], methods=methods, models=models)
    (folder / "table.csv").write_text(TABLE)
    study.run_here()
    sums = {}
    for piece in sorted(study.stores.glob("**/*.zarr.zip")):
        columns = Store(piece.parent).read(rows_of(piece))
        sums[f"{piece.parent.relative_to(study.stores)}.zarr"] = _sums(columns)
    versions = ".".join(map(str, ALGORITHM_VERSIONS.values()))
    return sums | {f"summary,v={versions}": _sums(open_results(study.results).data_vars)}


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
