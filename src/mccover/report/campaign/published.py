"""The paper's coverage tables, and how a campaign compares with them.

paper_tables.csv holds the figures of C. A. Alexe, J. Bendavid, L. Bianchini and D. Bruschini,
"Under-coverage in high-statistics counting experiments with finite MC samples",
Nucl. Instrum. Meth. A 1086 (2026) 171360, arXiv:2401.10542.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from mccover.campaign.results.opening import open_results

LEVEL = 0.6827
TOYS = 10_000
MOST_PULL = 3.5
WIDTH_CUT = 0.5  # the paper's mean and median leave out larger half-widths

_KEYS = ["n_events", "epsilon", "n_bins", "mc_ratio", "poi", "method", "shift"]
# The labels of a toy that the paper does not have, whatever its other keys.
_VARIANTS = ("weight_spread", "negative_fraction", "generate_n_events", "generate_epsilon")
_LAST_DIGIT = 0.001
_WIDTH_TOLERANCE = 0.08
_PLR_ALLOWANCE = 0.01  # the paper's plr rows lie a little above a recomputation


def paper_tables() -> pd.DataFrame:
    return pd.read_csv(Path(__file__).with_name("paper_tables.csv")).set_index(_KEYS)


def compare_with_paper(cells: pd.DataFrame, folder: Path) -> pd.DataFrame:
    """The paper's values, and whether they agree, for those of the `cells` that it has."""
    if not set(_KEYS) <= set(cells.columns):
        return pd.DataFrame()
    at_level = cells[(cells["cl"] - LEVEL).abs() < _LAST_DIGIT / 2]
    if "generator" in cells:
        at_level = at_level[at_level["generator"] == ""]
    for label in at_level.columns.intersection(_VARIANTS):
        at_level = at_level[_as_numbers(at_level[label]).isna()]
    at_level = at_level.assign(**{key: _as_numbers(at_level[key]) for key in _KEYS[:4]})
    at_level = at_level.astype({"poi": str})
    both = at_level.join(paper_tables().add_prefix("paper_"), on=_KEYS, how="inner")
    if both.empty:
        return pd.DataFrame()
    both = both.join(_cut_widths(both, folder))

    difference, error = both["coverage"] - both["paper_coverage"], _combined_error(both)
    allowance = _PLR_ALLOWANCE * both["method"].str.endswith(".plr")
    both["pull"] = difference / error
    both["coverage_agrees"] = difference.abs() <= MOST_PULL * error + allowance
    both["width_agrees"] = _is_near(both["cut_mean"], both["paper_sigma_mean"]) & _is_near(
        both["cut_median"], both["paper_sigma_median"]
    )
    return both.drop(columns=cells.columns)


def _as_numbers(labels: pd.Series) -> pd.Series:
    """Labels as numbers. A generator's keyword of the same name may have made them text."""
    return pd.to_numeric(labels, errors="coerce")


def _combined_error(both: pd.DataFrame) -> pd.Series:
    """The error of the difference in coverage. With the paper's rounding, it is never 0."""
    toys = both["toys"]
    pooled = (both["coverage"] * toys + both["paper_coverage"] * TOYS) / (toys + TOYS)
    return np.sqrt(pooled * (1 - pooled) * (1 / toys + 1 / TOYS) + _LAST_DIGIT**2 / 12)


def _is_near(width: pd.Series, published: pd.Series) -> pd.Series:
    return (width - published).abs() <= _WIDTH_TOLERANCE * published + _LAST_DIGIT


def _cut_widths(cells: pd.DataFrame, folder: Path) -> pd.DataFrame:
    """Each cell's mean and median half-width, without those that the paper leaves out."""
    found = {}
    for (point, shift), setting in cells.groupby(["point", "shift"]):
        toys = open_results(folder, point, shift)
        half_widths = (toys["upper"] - toys["lower"]) / 2
        for cell in setting.itertuples():
            widths = half_widths.sel({"method": cell.method, "cl": cell.cl}).to_pandas()
            kept = widths[widths <= WIDTH_CUT]
            found[cell.Index] = {"cut_mean": kept.mean(), "cut_median": kept.median()}
    return pd.DataFrame.from_dict(found, orient="index")
