"""What the limits and significances do in toys, for each model of a campaign's config.

\b
python benchmarks/limit_rates.py exclusion config/stress.yaml
python benchmarks/limit_rates.py discovery config/stress.yaml --toys 40000
python benchmarks/limit_rates.py medians config/stress.yaml
python benchmarks/limit_rates.py bands config/stress.yaml

Each line begins with the model's number, by which --only picks some. It ends with its CPU time.
"""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np
from scipy import special
from threadpoolctl import threadpool_limits

from mccover import limit
from mccover.allocator import reuse_freed_memory
from mccover.arrays import Floats, chunks, joined
from mccover.campaign.planning.config import load_config
from mccover.campaign.planning.from_config import make_plan
from mccover.campaign.planning.plan import Point
from mccover.inference.fit_cache import FitCache
from mccover.inference.limits.columns import LimitColumns, limit_columns
from mccover.inference.limits.pair_fits import is_signal_strength
from mccover.model.analysis import Analysis
from mccover.model.base import Model
from mccover.model.truth import shifted_parameters
from mccover.toys.draws import draw_toys
from mccover.toys.streams import stream_key

CL, AMPLE, MEDIAN_TOYS = 0.95, 1e4, 20_000
NUMBERS_AT_ONCE = 400_000


class Setting(NamedTuple):
    point: Point
    model: Model
    seed: int
    ensemble_toys: int

    @property
    def null(self) -> Floats:
        return np.where(self.model.is_poi, 0.0, self.model.nominal)

    def key(self, stage: str, shift: float = 0.0) -> int:
        return stream_key(self.seed, self.point.key, stage, shift)

    def columns(self, true: Floats, count: int, with_limits: bool = True) -> LimitColumns:
        poi, found = true[self.model.poi_index], []
        for own in chunks(count, min(NUMBERS_AT_ONCE / self.model.templates.size, 2000)):
            numbers = range(own.start, own.stop)
            toys = draw_toys(
                self.model, true, self.key("toys", poi), numbers, self.point.weight_law
            )
            inner = self.key("ensembles", poi), numbers, self.ensemble_toys
            found.append(limit_columns(FitCache(toys), CL, *inner, with_limits))
        return joined(found)


def analysis_of(model: Model, data: Floats | None, aux: Floats) -> Analysis:
    places = np.column_stack([np.zeros(model.n_bins, dtype=int), np.arange(model.n_bins)])
    return Analysis(model, data, aux, places, tool=model.native.tool if model.native else None)


def rate(hits: np.ndarray, unit: float = 0.01, digits: int = 1) -> str:
    error = math.sqrt(max(hits.mean(), 1 / len(hits)) * (1 - hits.mean()) / len(hits))
    return f"{hits.mean() / unit:6.{digits}f} ± {error / unit:.{digits}f}"


def exclusion(setting: Setting, toys: int | None) -> Iterator[str]:
    """The percentage of toys whose limit lies below a true POI above 0."""
    model = setting.model
    for shift, count in dict.fromkeys(cell[1:] for cell in setting.point.cells()):
        true = shifted_parameters(model, shift)
        if (poi := true[model.poi_index]) > 0:
            found = setting.columns(true, toys or count)
            yield (
                f"shift {shift:5g}: native{rate(found.native_limit < poi)}, quoted"
                f"{rate(found.quoted_limit < poi)}"
                f"; unbounded {np.isinf(found.quoted_limit).mean():.2f}"
                f", none {np.isnan(found.quoted_limit).mean():.3f}"
                f", by toys {found.has_few_events.mean():.2f}"
            )


def discovery(setting: Setting, toys: int | None) -> Iterator[str]:
    """How often background alone reaches 2σ and 3σ, over how often it should."""
    found = setting.columns(setting.null, toys or 40_000, with_limits=False)
    rates = (
        f"{level}σ: native{rate(found.native_significance >= level, special.ndtr(-level), 2)}, "
        f"quoted{rate(found.quoted_significance >= level, special.ndtr(-level), 2)}"
        for level in (2, 3)
    )
    missing = np.isnan(found.quoted_significance).mean()
    yield f"{'; '.join(rates)}; none {missing:.3f}, by toys {found.has_few_events.mean():.2f}"


def medians(setting: Setting, toys: int | None) -> Iterator[str]:
    """With ample MC: the quoted median limit over the native one; that of toys, with few events."""
    model = setting.model.with_more_mc(AMPLE)
    blind = analysis_of(model, None, model.nominal)
    found = limit(blind, CL, band_toys=toys, seed=setting.seed)
    if any("too few events" in notice for notice in found.notices):
        found = limit(
            blind,
            CL,
            native_toys=True,
            ensemble_toys=MEDIAN_TOYS,
            band_toys=toys,
            seed=setting.seed,
        )
    name = "native_toys" if "native_toys" in found.limits else "native"
    theirs, ours = (found.limits[one].expected[2] for one in (name, "quoted"))
    error = math.hypot(ours.error, np.nan_to_num(theirs.error)) / theirs.value
    yield f"{name} {theirs.value:.4g}; ratio {ours.value / theirs.value:.3f} ± {error:.3f}"


def bands(setting: Setting, toys: int | None, experiments: int = 10) -> Iterator[str]:
    """The share of limits without signal within the bands, which should be 0.683 and 0.954.

    Each experiment makes its bands from its own MC and data. The limits are those of other toys.
    """
    truth, found = setting.model, setting.columns(setting.null, toys or 1000)
    own = draw_toys(truth, setting.null, setting.key("bands"), range(experiments))
    shares = {"native": [], "quoted": []}
    for k in range(experiments):
        model = replace(truth, templates=own.templates[k], variances=own.variances[k])
        result = limit(analysis_of(model, own.data[k], own.aux[k]), CL, seed=setting.seed + k)
        for name, limits in (("native", found.native_limit), ("quoted", found.quoted_limit)):
            edges = [one.value for one in result.limits[name].expected]
            within = ((limits >= edges[i]) & (limits <= edges[4 - i]) for i in (1, 0))
            shares[name].append([one.mean() for one in within])
    for name, limits in (("native", found.native_limit), ("quoted", found.quoted_limit)):
        mean, spread = np.mean(shares[name], axis=0), np.std(shares[name], axis=0, ddof=1)
        error = np.sqrt(spread**2 / experiments + mean * (1 - mean) / len(limits))
        both = " and ".join(
            f"{one:.3f} ± {other:.3f}" for one, other in zip(mean, error, strict=True)
        )
        yield f"{name}: {both}; median limit {np.nanmedian(limits):.4g}"


STUDIES: dict[str, Callable[[Setting, int | None], Iterator[str]]] = {
    study.__name__: study for study in (exclusion, discovery, medians, bands)
}


@click.command(help=__doc__)
@click.argument("study", type=click.Choice(list(STUDIES)))
@click.argument("config", type=click.Path(exists=True, path_type=Path))
@click.option("--toys", type=int, help="For each line, in place of the study's own number.")
@click.option("--only", metavar="3,14", help="The numbers of the models to take.")
@click.option("--ensemble-toys", default=400, show_default=True, help="Of each toy, if it has any.")
@click.option("--seed", default=1, show_default=True)
def main(
    study: str, config: Path, toys: int | None, only: str | None, ensemble_toys: int, seed: int
) -> None:
    plan, truths = make_plan(load_config([config]))
    print(STUDIES[study].__doc__)
    reuse_freed_memory()
    for number, point in enumerate(plan.points):
        if only and str(number) not in only.split(","):
            continue
        print(f"{number:2} {point.title}")
        started = time.process_time()
        if not is_signal_strength(truths[point.key]):
            print(f"{number:2}   its POI is no signal strength")
            continue
        with threadpool_limits(1):
            for line in STUDIES[study](
                Setting(point, truths[point.key], seed, ensemble_toys), toys
            ):
                print(f"{number:2}   {line} ({time.process_time() - started:.0f} s)", flush=True)
                started = time.process_time()


if __name__ == "__main__":
    main()
