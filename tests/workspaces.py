"""Random workspaces, and pyhf's own fits of any workspace."""

import numpy as np
import pyhf
from iminuit import Minuit

STEP = 1e-6


def modifier(name, kind, data=None):
    return {"name": name, "type": kind, "data": data}


class Oracle:
    """pyhf's likelihood, under MIGRAD and MINOS."""

    def __init__(self, spec, measurement=0):
        config = spec["measurements"][measurement]["config"]
        content = {"channels": spec["channels"], "parameters": config["parameters"]}
        self.model = pyhf.Model(content, poi_name=None, validate=False)
        setup = self.model.config
        self.names, self.poi = list(setup.par_names), list(setup.par_names).index(config["poi"])
        self.start, self.bounds = np.array(setup.suggested_init()), setup.suggested_bounds()
        self.fixed = np.array(setup.suggested_fixed()) & (np.arange(setup.npars) != self.poi)
        observed = {entry["name"]: entry["data"] for entry in spec["observations"]}
        self.data = [n for name in setup.channels for n in observed.get(name, ())] + setup.auxdata
        self._batch = pyhf.Model(content, poi_name=None, validate=False, batch_size=2 * setup.npars)

    def point(self, names, values):
        point = self.start.copy()
        point[[self.names.index(name) for name in names]] = values
        return point

    def expected(self, point):
        """By channel."""
        counts = self.model.expected_actualdata(point)
        return {name: counts[bins] for name, bins in self.model.config.channel_slices.items()}

    def value(self, point):
        with np.errstate(all="ignore"):
            return np.nan_to_num(-2 * self.model.logpdf(point, self.data)[0], nan=1e12, posinf=1e12)

    def gradient(self, point):
        steps = np.diag(STEP * np.where(np.array(self.bounds)[:, 0] > 0, point, 1.0))
        data = np.tile(self.data, (2 * len(point), 1))
        with np.errstate(all="ignore"):
            values = -2 * self._batch.logpdf(np.vstack([point + steps, point - steps]), data)
            return np.nan_to_num(np.subtract(*values.reshape(2, -1)) / (2 * np.diag(steps)))

    def minuit(self, start, held=(), tolerance=1e-3):
        minuit = Minuit(self.value, start, grad=self.gradient)
        minuit.limits, minuit.errors, minuit.tol, minuit.strategy = self.bounds, 0.05, tolerance, 0
        minuit.fixed = self.fixed | np.isin(self.names, held)
        minuit.print_level = 0
        return minuit.migrad() if minuit.nfit else minuit

    def profiled(self, names, values):
        """−2 ln L at these parameters, with all others fitted."""
        minuit = self.minuit(self.point(names, values), names, tolerance=1e-9)
        return self.value(np.array(minuit.values))

    def interval(self, start=None):
        """The estimate, the edges by MINOS, and −2 ln L at the estimate."""
        minuit = self.minuit(self.start if start is None else start)
        minuit.strategy = 1
        minuit.migrad().minos(self.poi)
        estimate, error = minuit.values[self.poi], minuit.merrors[0]
        return estimate, estimate + error.lower, estimate + error.upper, minuit.fval


def random_workspace(seed):
    """All modifiers, shared between samples and channels, with data from far-off parameters."""
    rng = np.random.default_rng(seed)
    n_bins, scale = int(rng.integers(2, 5)), 10 ** rng.uniform(0.7, 3)
    has_fakes = rng.random() < 0.3

    def histosys(name, yields):
        up = yields * rng.normal(0, 0.06, n_bins)
        down = [-up, 0 * up, -rng.uniform(0.3, 1.7, n_bins) * up, 0.6 * up][rng.integers(4)]
        sides = {"hi_data": list(yields + up), "lo_data": list(yields + down)}
        return modifier(name, "histosys", sides)

    def normsys(name):
        up = rng.uniform(0.02, 0.25) * rng.choice([-1, 1])
        return modifier(name, "normsys", {"hi": 1 + up, "lo": 1 - up * rng.uniform(-0.3, 1.5)})

    def sample(channel, name, size, *own):
        yields = scale * size * rng.uniform(0.3, 1.7, n_bins)
        errors = list(yields * rng.uniform(0.02, 0.15, n_bins))
        optional = [
            (0.7, modifier(f"stat_{channel}", "staterror", errors)),
            (0.25, modifier(f"{name}_{channel}_stat", "shapesys", errors[::-1])),
            (0.5, modifier("lumi", "lumi")),
            (0.5, normsys("jes")),
            (0.5, histosys("jes", yields)),
            (0.4, normsys(f"{name}_theory")),
            (0.3, histosys("tune", yields)),
        ]
        modifiers = [*own, *(one for chance, one in optional if rng.random() < chance)]
        return {"name": name, "data": list(yields), "modifiers": modifiers}

    mu, norm = modifier("mu", "normfactor"), modifier("norm", "normfactor")
    fakes = modifier("fakes", "shapefactor")
    samples = {
        "SR": [sample("SR", "signal", 0.7, mu, *[norm][: seed % 2]), sample("SR", "top", 1, norm)],
        "CR": [sample("CR", "top", 4, norm), sample("CR", "rare", 0.5)],
    }
    if has_fakes:
        samples["SR"].append(sample("SR", "fakes", 0.3, fakes))
        samples["FR"] = [sample("FR", "fakes", 3, fakes)]
    lumi = {"inits": [1.0], "auxdata": [1.01], "sigmas": [0.03], "bounds": [[0.5, 1.5]]}
    config = {"poi": "mu", "parameters": [{"name": "lumi", **lumi}]}
    spec = {
        "channels": [{"name": name, "samples": listed} for name, listed in samples.items()],
        "observations": [],
        "measurements": [{"name": "fit", "config": config}],
        "version": "1.0.0",
    }
    oracle = Oracle(spec)
    alphas = [name for name in oracle.names if name in ("jes", "tune") or "theory" in name]
    true = [[1, 5, -0.15, 12][seed // 2 % 4], rng.uniform(0.5, 3), *rng.normal(size=len(alphas))]
    expected = oracle.expected(oracle.point(["mu", "norm", *alphas], true))
    spec["observations"] = [
        {"name": name, "data": rng.poisson(np.maximum(mean, 0)).tolist()}
        for name, mean in expected.items()
    ]
    return spec
