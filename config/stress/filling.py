"""Experiments that are drawn event by event, and filled as an analyst would fill them.

Nothing here uses mccover's sampling or its interpolations. Events that fall into the same bins with
the same weights in every histogram are one *kind*, whose number in an MC sample is a Poisson count.
So each histogram's expectation is known exactly, and the data are drawn around those.
"""

import json
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy import sparse

import mccover

sys.path.append(str(Path(__file__).parents[1] / "examples"))
from writers import write_rabbit


@dataclass(eq=False)
class Sample:
    """An MC sample: the expected number of events of each kind, and their weight."""

    events: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, yields, mc_ratio):
        return cls(yields * mc_ratio, np.ones(len(yields)) / mc_ratio)

    def histogram(self, n_bins, bins=None, factors=1.0):
        """Each kind's bin, which may lie outside; and a factor on its weight."""
        kinds = np.arange(len(self.events))
        bins = kinds if bins is None else bins
        inside = (bins >= 0) & (bins < n_bins)
        entries = (self.weights * factors)[inside], (bins[inside], kinds[inside])
        return Histogram(self, sparse.csr_array(entries, shape=(n_bins, len(kinds))))

    def drawn(self, rng, n_folds):
        """Counts (kind, the whole and each fold). The whole does not depend on `n_folds`."""
        counts = rng.poisson(self.events)
        if n_folds == 1:
            return counts[:, None].astype(float)
        folds = rng.spawn(1)[0].multinomial(counts, np.full(n_folds, 1 / n_folds))
        return np.column_stack([counts, folds]).astype(float)


@dataclass(eq=False)
class Histogram:
    sample: Sample
    filling: sparse.csr_array  # (bin, kind)
    # What the analyst then does to a variation, given the nominal.
    treated: Callable | None = None

    @cached_property
    def squares(self):
        return self.filling.power(2)

    def expected(self, nominal=None):
        yields = self.filling @ self.sample.events
        return self.treated(yields[:, None], nominal[:, None])[:, 0] if self.treated else yields


@dataclass
class Process:
    nominal: Histogram
    norm: str = "free"
    shapes: dict = field(default_factory=dict)  # by name: up, and down or None


@dataclass
class Experiment:
    """`form` is add, multiply, workspace, card or rabbit. `ways` says how variations were made."""

    processes: dict
    form: str = "add"
    poi: str = "signal"
    true_value: float = 1.0
    channels: int = 1
    ways: dict = field(default_factory=dict)
    other_pois: dict = field(default_factory=dict)  # with their true values

    @cached_property
    def exact(self):
        """For each process: its nominal yields, and each variation's up and down."""
        found = {}
        for name, process in self.processes.items():
            nominal = process.nominal.expected()
            sides = {
                key: [side and side.expected(nominal) for side in shape]
                for key, shape in process.shapes.items()
            }
            found[name] = nominal, sides
        return found

    def data(self, rng):
        """The true nuisances are drawn from their priors."""
        names = dict.fromkeys(key for one in self.processes.values() for key in one.shapes)
        values = (
            {key: rng.normal() for key in names} | {self.poi: self.true_value} | self.other_pois
        )
        total = sum(
            values.get(name, 1.0) * _morphed(self.form, nominal, sides, values)
            for name, (nominal, sides) in self.exact.items()
        )
        return rng.poisson(np.maximum(total, 0)).astype(float)

    def filled(self, rng, n_folds):
        """For each process: yields, variances and variations, as (bin, the whole and each fold)."""
        counts, found = {}, {}

        def events(histogram):
            if histogram.sample not in counts:
                counts[histogram.sample] = histogram.sample.drawn(rng, n_folds)
            return counts[histogram.sample]

        def varied(side, nominal):
            yields = side.filling @ events(side)
            return side.treated(yields, nominal) if side.treated else yields

        for name, process in self.processes.items():
            nominal = process.nominal.filling @ events(process.nominal)
            shapes = {
                key: [side and varied(side, nominal) for side in shape]
                for key, shape in process.shapes.items()
            }
            found[name] = nominal, process.nominal.squares @ events(process.nominal), shapes
        return found

    def analysis(self, rng, folds=1, variations=None):
        """With `variations` "true", each is declared as it was made."""
        data, filled = self.data(rng), self.filled(rng, folds)
        ways = self.ways if variations == "true" else variations
        parts = [_column(filled, k) for k in range(1 + folds * (folds > 1))]
        if self.form in ("add", "multiply"):
            whole, *others = (self._described(part) for part in parts)
            given = {"folds": others} if others else {}
            given |= {"variations": ways} if ways else {}
            pois = [self.poi, *self.other_pois]
            return mccover.from_arrays(whole, data, poi=pois, effects=self.form, **given)
        write = {"workspace": self._workspace, "card": self._card, "rabbit": self._rabbit}[
            self.form
        ]
        with tempfile.TemporaryDirectory() as folder:
            whole, *others = (
                write(Path(folder, str(k)), part, data) for k, part in enumerate(parts)
            )
            given = {"folds": others} if others else {}
            poi = "r" if self.form == "card" else self.poi
            return mccover.read_analysis(whole, poi=poi, variations=ways or None, **given)

    def _described(self, part):
        return {
            name: {
                "nominal": (nominal, variances),
                "norm": self.processes[name].norm,
                "shapes": {
                    key: {"up": up} | ({} if down is None else {"down": down})
                    for key, (up, down) in shapes.items()
                },
            }
            for name, (nominal, variances, shapes) in part.items()
        }

    def _in_channels(self, data):
        return enumerate(np.split(np.arange(len(data)), self.channels))

    def _workspace(self, path, part, data):
        channels, observations = [], []
        for number, bins in self._in_channels(data):
            samples = []
            for name, (nominal, variances, shapes) in part.items():
                errors = np.sqrt(variances[bins]).tolist()
                modifiers = [{"name": f"stat{number}", "type": "staterror", "data": errors}]
                if self.processes[name].norm == "free":
                    modifiers.append({"name": name, "type": "normfactor", "data": None})
                for key, (up, down) in shapes.items():
                    down = 2 * nominal - up if down is None else down
                    sides = {"hi_data": up[bins].tolist(), "lo_data": down[bins].tolist()}
                    modifiers.append({"name": key, "type": "histosys", "data": sides})
                samples.append(
                    {"name": name, "data": nominal[bins].tolist(), "modifiers": modifiers}
                )
            channels.append({"name": f"c{number}", "samples": samples})
            observations.append({"name": f"c{number}", "data": data[bins].tolist()})
        config = {"poi": self.poi, "parameters": [{"name": self.poi, "bounds": [[-50, 50]]}]}
        content = {"channels": channels, "observations": observations, "version": "1.0.0"}
        content["measurements"] = [{"name": "fit", "config": config}]
        path.with_suffix(".json").write_text(json.dumps(content))
        return path.with_suffix(".json")

    def _card(self, path, part, data):
        rows = ["channel,process,systematic,bin,sum_w,sum_ww"]
        histograms = [("data_obs", "nominal", data, data)]
        for name, (nominal, variances, shapes) in part.items():
            histograms.append((name, "nominal", nominal, variances))
            for key, sides in shapes.items():
                weight = variances.sum() / nominal.sum()
                pairs = zip(("Up", "Down"), sides, strict=True)
                histograms += [(name, key + end, side, side * weight) for end, side in pairs]
        for name, key, yields, variances in histograms:
            pairs = enumerate(zip(yields.tolist(), variances.tolist(), strict=True))
            rows += [f"c,{name},{key},{i},{value},{variance}" for i, (value, variance) in pairs]
        path.with_suffix(".csv").write_text("\n".join(rows))
        keys = dict.fromkeys(key for *_, shapes in part.values() for key in shapes)
        nominal, varied = "$CHANNEL:$PROCESS:nominal", "$CHANNEL:$PROCESS:$SYSTEMATIC"
        lines = [
            "imax *\njmax *\nkmax *",
            f"shapes * * {path.name}.csv {nominal},sum_w:sum_ww {varied},sum_w:sum_ww",
            "bin c\nobservation -1",
            "bin" + " c" * len(part),
            "process " + " ".join(part),
            "process " + " ".join(map(str, range(len(part)))),
            "rate" + " -1" * len(part),
            *(
                f"{key} shape " + " ".join("-1"[key in one[2]] for one in part.values())
                for key in keys
            ),
            *(f"k_{name} rateParam c {name} 1" for name in list(part)[1:]),
            "c autoMCStats 0 1",
        ]
        path.with_suffix(".txt").write_text("\n".join(lines))
        return path.with_suffix(".txt")

    def _rabbit(self, path, part, data):
        keys = list(dict.fromkeys(key for *_, shapes in part.values() for key in shapes))
        logs = np.zeros((len(data), len(part), len(keys)))
        for process, (nominal, _, shapes) in enumerate(part.values()):
            for key, (up, down) in shapes.items():
                logs[:, process, keys.index(key)] = _logarithm(nominal, up, down)
        write_rabbit(
            path.with_suffix(".hdf5"),
            processes=list(part),
            n_signals=len(part),
            systematics=keys,
            data=data,
            yields=np.column_stack([one[0] for one in part.values()]),
            variances=np.column_stack([one[1] for one in part.values()]),
            variations=logs,
        )
        return path.with_suffix(".hdf5")


def _column(filled, k):
    return {
        name: (
            nominal[:, k],
            variances[:, k],
            {key: [s if s is None else s[:, k] for s in sides] for key, sides in shapes.items()},
        )
        for name, (nominal, variances, shapes) in filled.items()
    }


def _logarithm(nominal, up, down):
    return np.log(up / nominal) if down is None else np.log(up / down) / 2


def _morphed(form, nominal, sides, values):
    """One process at the true nuisances, as the tool of each form would interpolate it."""
    yields, norm = nominal.copy(), 1.0
    for key, (up, down) in sides.items():
        t = values[key]
        if form == "rabbit":
            norm = norm * np.exp(t * _logarithm(nominal, up, down))
            continue
        if form == "card":
            high, low = up.sum() / nominal.sum(), down.sum() / nominal.sum()
            up, down, norm = up / high, down / low, norm * (high**t if t > 0 else low**-t)
        yields += t * (up - nominal if down is None else (up - down) / 2)
        if down is not None and form != "add":
            step = np.sign(t) if abs(t) > 1 else (15 * t - 10 * t**3 + 3 * t**5) / 8
            yields += t * step * ((up + down) / 2 - nominal)
    return norm * yields
