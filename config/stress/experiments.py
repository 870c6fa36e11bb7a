"""The settings of the event-level stress suite. `experiment` is a campaign's generator."""

from functools import cache, partial

import numpy as np
from filling import Experiment, Histogram, Process, Sample
from scipy import sparse, stats


def experiment(rng, setting, folds=1, variations=None):
    """One toy of a setting: from its file alone, or with so many folds."""
    chosen = built(setting)
    return chosen.analysis(rng, int(folds), variations), chosen.true_value


@cache
def built(setting):
    return SETTINGS[setting]()


def centres(n_bins):
    return (np.arange(n_bins) + 0.5) / n_bins


def scaled(shape, total):
    return shape * (total / shape.sum())


def alone(yields, mc_ratio):
    """A histogram from a sample of its own."""
    return Sample.of(yields, mc_ratio).histogram(len(yields))


def _cubic_ratio(varied, nominal):
    x = np.linspace(-1, 1, len(nominal))
    pairs = zip(varied.T, nominal.T, strict=True)
    return np.column_stack([n * np.polyval(np.polyfit(x, v / n, 3, w=n**0.5), x) for v, n in pairs])


def two_point(
    n_bins=20, events=2e4, mc=4.0, other_mc=1.0, smoothed=False, rows=1, uneven=False, **options
):
    """Three one-sided variations of 4 to 5%, each from an independent sample."""
    x, y = np.tile(centres(n_bins // rows), rows), np.repeat(centres(rows), n_bins // rows)
    widths = np.random.default_rng(1).choice([0.5, 1.0, 2.0], n_bins) if uneven else 1.0
    background = scaled(widths * np.exp(-2.1 * x) * (1.5 - y), events)
    signal = scaled(widths * np.exp(5 * x) * (0.5 + y), 600 * (events / 2e4) ** 0.5)
    u = 2 * x - 1
    ratios = 0.05 * u, 0.04 * (1 - 2 * u**2) * (0.5 + y), 0.045 * (2.5 * u**3 - 1.5 * u)
    shapes = {
        f"model{k}": (alone(background * (1 + r), other_mc), None) for k, r in enumerate(ratios)
    }
    for up, _ in shapes.values():
        up.treated = _cubic_ratio if smoothed else None
    processes = {
        "signal": Process(alone(signal, 50 * mc / 4)),
        "background": Process(alone(background, mc), shapes=shapes),
    }
    return Experiment(processes, ways={"*": f"independent:{other_mc / mc:g}"}, **options)


def _shifted(edges, cdf, scales, events, mc):
    """The nominal, and the histograms with the observable times each row of `scales` (·, class)."""
    yields, values, classes = [], [], []
    for number, own in enumerate(scales.T):
        breaks = np.unique(np.outer(edges, 1 / np.append(own, 1.0)))
        yields.append(np.diff(cdf(breaks)) * events / scales.shape[1])
        values.append((breaks[1:] + breaks[:-1]) / 2)
        classes.append(np.full(len(breaks) - 1, number))
    yields, values, classes = map(np.concatenate, (yields, values, classes))
    sample = Sample.of(yields, mc)
    factors = np.ones(len(values)), *scales[:, classes]
    bins = (np.searchsorted(edges, values * factor) - 1 for factor in factors)
    return [sample.histogram(len(edges) - 1, own) for own in bins]


def jet_scale(nuisances=5, n_bins=40, events=8000, mc=3.0, form="multiply", **options):
    """Nuisances scale the same events' mass, by 2% in quadrature, differently in 12 classes."""
    edges = np.linspace(100, 300, n_bins + 1)
    sizes = np.random.default_rng(1).normal(0.6, 0.8, (nuisances, 12))
    sizes *= 0.02 / np.sqrt(np.sum(sizes**2, axis=0))

    def cdf(mass):
        return 0.35 * stats.norm.cdf(mass, 172, 16) + 0.65 * stats.expon.cdf(mass, 95, 70)

    nominal, *sides = _shifted(edges, cdf, np.vstack([1 + sizes, 1 - sizes]), events, mc)
    shapes = {f"scale{k}": (sides[k], sides[nuisances + k]) for k in range(nuisances)}
    signal = 300 * (events / 8000) ** 0.5 * np.diff(stats.norm.cdf(edges, 195, 12))
    processes = {
        "signal": Process(alone(signal + 1e-3, 7 * mc)),
        "background": Process(nominal, shapes=shapes),
    }
    return Experiment(processes, form, ways={"*": "shifted"}, **options)


def shifted_peak():
    """The POI scales the observable of a Gaussian peak by ±0.5%."""
    cdf, scales = partial(stats.norm.cdf, loc=91, scale=4), np.array([[1.005], [0.995]])
    nominal, up, down = _shifted(np.linspace(81, 101, 241), cdf, scales, 2e5, 1.0)
    processes = {"peak": Process(nominal, shapes={"scale": (up, down)})}
    return Experiment(processes, "multiply", "scale", 0.4, ways={"*": "shifted"})


def w_mass(nuisances=0, events=1e6, mc=1.0, shape=(8, 30), transposed=False, rms=0.04, **options):
    """Every parameter reweights each event by 4% (rms), of which the bins resolve little."""
    eta, pt = np.meshgrid(2 * centres(shape[0]) - 1, centres(shape[1]), indexing="ij")
    eta, pt = ((one.T if transposed else one).ravel() for one in (eta, pt))
    yields = scaled((1.2 - 0.5 * eta**2) * (0.1 + (1 + pt) / (1 + np.exp(14 * (pt - 0.6)))), events)
    rng, classes, size = np.random.default_rng(1), 32, 2 * (1e6 / events) ** 0.5
    sample = Sample.of(np.repeat(yields / classes, classes), mc)
    bins = np.repeat(np.arange(len(yields)), classes)

    def reweighted(ratio):
        hidden = np.tile(stats.zscore(rng.normal(size=classes)), len(yields))
        change = rms * hidden + ratio[bins]
        return tuple(sample.histogram(len(yields), bins, 1 + sign * change) for sign in (1, -1))

    shapes = {"mass": reweighted(2.2e-3 * size * np.exp(-(((pt - 0.68) / 0.12) ** 2)))}
    for k in range(nuisances):
        waves = np.sin(rng.uniform(1, 6) * pt + rng.uniform(0, 6)) * np.cos(rng.uniform(0, 3) * eta)
        shapes[f"theory{k}"] = reweighted(3e-4 * size * waves)
    processes = {"w": Process(sample.histogram(len(yields), bins), shapes=shapes)}
    return Experiment(processes, poi="mass", true_value=1.0, ways={"*": "reweighted"}, **options)


def helicity():
    """Three templates, all reweighted from one sample."""
    cosine = 2 * centres(40) - 1
    seen = np.exp(-0.5 * ((2 * centres(30)[:, None] - 1 - 0.9 * cosine) / 0.25) ** 2)
    sample = Sample.of(scaled(seen.ravel(), 2e4), 1.0)
    bins, cosine = np.repeat(np.arange(30), 40), np.tile(cosine, 30)
    weights = {
        "signal": 0.6 * 1.5 * (1 - cosine**2),
        "left": 0.3 * 0.75 * (1 - cosine) ** 2,
        "right": 0.1 * 0.75 * (1 + cosine) ** 2,
    }
    return Experiment({name: Process(sample.histogram(30, bins, w)) for name, w in weights.items()})


def _two_templates(n_bins, events, mc, mixing, slope=1.0):
    x = centres(n_bins)
    shapes = {"signal": 1 + slope * (2 * x - 1), "background": 1 - slope * (2 * x - 1)}
    drawn = {name: alone(scaled(shape, events / 2), mc) for name, shape in shapes.items()}
    mixing = sparse.csr_array(mixing)
    return {name: Process(Histogram(h.sample, mixing @ h.filling)) for name, h in drawn.items()}


def reused():
    """One sample fills three channels, whose data are independent."""
    return Experiment(_two_templates(10, 4000, 1.0, np.vstack([np.eye(10)] * 3), slope=0.6))


def smoothed():
    """Each template is smoothed twice by (1, 2, 1)/4, with its errors propagated."""
    once = (2 * np.eye(30) + np.eye(30, k=1) + np.eye(30, k=-1)) / 4
    once[0, 0] = once[-1, -1] = 0.75
    return Experiment(_two_templates(30, 6000, 1.0, once @ once, slope=0.2))


def structured(mc=3.0, rms=0.1, n_bins=30):
    """Calibrations that differ from bin to bin, and reweight the events of each."""
    x, rng, classes = centres(n_bins), np.random.default_rng(1), 8
    sample = Sample.of(np.repeat(scaled(np.exp(-2 * x), 2e4) / classes, classes), mc)
    bins, shapes = np.repeat(np.arange(n_bins), classes), {}
    for k in range(3):
        hidden = np.tile(stats.zscore(rng.normal(size=classes)), n_bins)
        ratio = 0.02 * rng.normal(size=n_bins) + 0.04 * np.cos((k + 2) * x)
        shapes[f"calibration{k}"] = (
            sample.histogram(n_bins, bins, 1 + ratio[bins] + rms * hidden),
            None,
        )
    signal = scaled(stats.norm.pdf(x, 0.6, 0.12), 600)
    processes = {
        "signal": Process(alone(signal, 10 * mc)),
        "background": Process(sample.histogram(n_bins, bins), shapes=shapes),
    }
    return Experiment(processes, ways={"*": "reweighted" if rms else "exact"})


def mixed():
    """A workspace with shifted, reweighted and independent variations of one process."""
    found = jet_scale(3, form="workspace", channels=2)
    background = found.processes["background"]
    nominal, rng = background.nominal, np.random.default_rng(2)
    x = centres(40)
    for k in range(2):
        change = sparse.diags_array(1 + 0.05 * np.cos((k + 2) * x)) @ nominal.filling
        hidden = sparse.diags_array(1 + 0.15 * rng.normal(size=change.shape[1]))
        background.shapes[f"weight{k}"] = Histogram(nominal.sample, (change @ hidden).tocsr()), None
    background.shapes["model"] = alone(nominal.expected() * (0.96 + 0.08 * x), 1.5), None
    found.ways = {"scale*": "shifted", "weight*": "reweighted", "model": "independent:0.5"}
    return found


def classifier(weight):
    """Ample MC, but for one heavy process that is empty in the six bins that matter."""
    x = centres(10)
    heavy = np.array([60.0, 30.0, 12.0, 5.0, *[0.0] * 6]) * weight
    processes = {
        "signal": Process(alone(scaled(np.exp(5 * x), 40), 1000)),
        "background": Process(alone(scaled(np.exp(-7 * x), 2e4), 200), "fixed"),
        "heavy": Process(alone(heavy, 1 / weight), "fixed"),
    }
    return Experiment(processes)


def falling_weights():
    """A 12 × 10 histogram, whose event weights fall 30-fold along its fast axis."""
    slow, fast = np.repeat(centres(12), 10), np.tile(centres(10), 12)
    weights = 30.0 ** (0.9 - fast)
    shapes = {"signal": 0.2 + slow, "background": 1.2 - slow}
    yields = {name: 12 * shape * weights**0.5 for name, shape in shapes.items()}
    return Experiment(
        {
            name: Process(Sample(one / weights, weights).histogram(120))
            for name, one in yields.items()
        }
    )


def heavy_tail():
    """One event in 1,500 weighs 200."""
    x, share = centres(20), np.array([1499, 1]) / 1500
    weights = np.tile([1.0, 200.0], 20) / (share @ [1.0, 200.0]) / 2
    events = np.outer(scaled(np.exp(-2 * x), 2 * 3000), share).ravel()
    background = Sample(events, weights).histogram(20, np.repeat(np.arange(20), 2))
    signal = alone(scaled(stats.norm.pdf(x, 0.6, 0.1), 100), 100)
    return Experiment({"signal": Process(signal), "background": Process(background)})


SETTINGS = {
    "two_point": two_point,
    "two_point_smoothed": partial(two_point, smoothed=True),
    "two_point_10_bins": partial(two_point, 10),
    "two_point_5_bins": partial(two_point, 5),
    "two_point_3_bins_each": partial(two_point, 24, form="workspace", channels=8),
    "two_point_1_bin_each": partial(two_point, 12, form="workspace", channels=12),
    "two_point_unrolled": partial(two_point, 120, 2e5, rows=10),
    "two_point_uneven_bins": partial(two_point, uneven=True),
    "two_point_few_events": partial(two_point, 40, 1200, mc=0.5, other_mc=0.5),
    "two_point_rabbit": partial(two_point, form="rabbit"),
    "jet_scale_5": jet_scale,
    "jet_scale_30": partial(jet_scale, 30),
    "jet_scale_10_bins": partial(jet_scale, n_bins=10),
    "jet_scale_5_bins_each": partial(jet_scale, form="workspace", channels=8),
    "jet_scale_few_events": partial(jet_scale, events=1000, mc=0.5),
    "jet_scale_card": partial(jet_scale, form="card"),
    "jet_scale_ample_mc": partial(jet_scale, n_bins=10, mc=300.0),
    "shifted_peak": shifted_peak,
    "w_mass": w_mass,
    "w_mass_20": partial(w_mass, 20),
    "w_mass_transposed": partial(w_mass, 5, transposed=True),
    "w_mass_1440_bins": partial(w_mass, events=1e8, shape=(48, 30), rms=0.015),
    "w_mass_few_events": partial(w_mass, 2, events=2400, mc=0.5, rms=0.1),
    "structured": structured,
    "structured_ample_mc": partial(structured, mc=300.0, rms=0.0),
    "mixed_workspace": mixed,
    "helicity": helicity,
    "reused": reused,
    "smoothed": smoothed,
    "classifier_weight_20": partial(classifier, 20),
    "classifier_weight_200": partial(classifier, 200),
    "falling_weights": falling_weights,
    "heavy_tail": heavy_tail,
}
