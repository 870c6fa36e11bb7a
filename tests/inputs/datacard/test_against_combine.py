"""Made-up cards, one for each feature and quirk.

cards/combine.csv holds what Combine 10.6.0 gives for each with `MultiDimFit --algo singles`, at a
mass of 120 and with r in [−1, 6].
"""

from pathlib import Path

import pandas as pd
import pytest
from scipy.optimize import brentq
from scipy.special import kl_div

from mccover import read_analysis
from mccover.inference.fit_cache import FitCache
from mccover.inference.methods import METHODS
from mccover.model.batch import ToyBatch

CARDS = Path(__file__).with_name("cards")
COMBINE = pd.read_csv(CARDS / "combine.csv", index_col="card")
FAILED_SEARCH = "edit_rename_wipes.txt"


def read(card):
    return read_analysis(CARDS / card, mass=120, range="r=-1,6")


def ends(card):
    analysis = read(card)
    fits = FitCache(ToyBatch.observed(analysis.model, analysis.data, analysis.aux))
    found = METHODS["native.plr"].intervals(fits, 0.682689)
    return [found.lower[0], found.upper[0]]


@pytest.mark.parametrize("card", COMBINE.index.drop(FAILED_SEARCH))
def test_combines_interval(card):
    _, lower, upper = COMBINE.loc[card]
    assert ends(card) == pytest.approx([lower, upper], abs=0.01 * (upper - lower))


def test_a_rename_that_leaves_the_signal_region_without_a_nuisance():
    """Combine's search failed here: it ran into the lower bound, and its upper end lies within the
    interval of the count alone, which no nuisance can narrow."""
    exact = [
        brentq(lambda r: kl_div(190, 50 * r + 130) - 0.5, *side) for side in ((0, 1.2), (1.2, 2))
    ]
    assert ends(FAILED_SEARCH) == pytest.approx(exact, abs=1e-4)
    assert COMBINE.loc[FAILED_SEARCH, "upper"] < exact[1]


@pytest.mark.parametrize(
    ("card", "warning"),
    [
        ("edit_add_shape.txt", "does nothing: Combine skips an edit whose value is 1."),
        ("edit_overwrite_one.txt", "does nothing: Combine skips an edit whose value is 1.0."),
        ("edit_drop_absent.txt", "matches nothing"),
        ("edit_freeze_pattern.txt", "leaves norm_u floating"),
        ("edit_rename_onto.txt", "erases what y did to a/t:"),
        ("edit_rename_wipes.txt", "erases what y did to a/t, a/u:"),
        ("formula_integer_division.txt", "1/5 is 0, as in Combine. For 0.2, write 1./5."),
        ("rateparam_twice.txt", "Line 13 of rateparam_twice.txt defines k"),
    ],
)
def test_a_quirk_that_nobody_means_gets_a_warning(card, warning):
    assert warning in read(card).warnings[0]


@pytest.mark.parametrize("card", ["edit_ordinary.txt", "edit_plus_channel.txt", "formula_MH.txt"])
def test_ordinary_lines_get_none(card):
    assert not [warning for warning in read(card).warnings if card in warning]


def test_the_mass_of_a_formula_is_not_guessed(refusal):
    assert "'MH' is not declared. Give --mass" in refusal(read_analysis, CARDS / "formula_MH.txt")
