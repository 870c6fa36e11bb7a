"""Several cards at once, against the one card that combineCards.py would write."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mccover import check, read_analysis

CONTROL = "bin lo hi\nobservation 300 80\nbin lo hi\nprocess top top\nprocess 1 1\nrate 280 90\n"
WRITTEN_OUT = """shapes * SR ../shapes.root SR/$PROCESS SR/$PROCESS_$SYSTEMATIC
shapes * CR_lo FAKE
shapes * CR_hi FAKE
bin SR CR_lo CR_hi
observation 112 300 80
bin SR SR SR CR_lo CR_hi
process sig top rare top top
process 0 1 2 1 1
rate 15 90 3.8 280 90
jes shape? 1 1 - 1.1 -
lumi lnN 1.02 - 1.02 - 1.03
k rateParam * top 1
own rateParam CR_hi top @0 p
p param 1 0.1
SR autoMCStats 0
"""


@pytest.fixture
def combine(cards, write, tmp_path):
    (tmp_path / "other").mkdir()

    def combine(first="", second="", **options):
        paths = {
            "SR": cards.write(cards.header + first),
            "CR": write("other/c.txt", CONTROL + second),
        }
        return read_analysis(paths, **options)

    return combine


def test_the_combination_is_the_card_written_out(combine, write):
    shared = "k rateParam * top 1\n"
    joined = combine(
        f"jes shape 1 1 -\nlumi lnN 1.02 - 1.02\n{shared}p param 1 0.1\n* autoMCStats 0",
        f"jes lnN 1.1 -\nlumi lnN - 1.03\n{shared}own rateParam hi top @0 p",
    )
    plain = read_analysis(write("other/whole.txt", WRITTEN_OUT))
    assert joined.model.bin_labels == plain.model.bin_labels
    assert [path.name for path in joined.sources] == ["card.txt", "c.txt", "shapes.root"]
    ours, theirs = check(joined).intervals, check(plain).intervals
    for name, one in theirs.items():
        assert_allclose([ours[name].lower, ours[name].upper], [one.lower, one.upper], atol=1e-6)


def test_each_card_has_its_own_files_and_channel_names(cards, tmp_path, monkeypatch):
    first = cards.write(cards.header)
    (tmp_path / "2018").mkdir()
    cards.path = tmp_path / "2018" / "card.txt"
    cards.histograms["top"] = cards["top"][::-1], cards["top"][::-1] / 2
    monkeypatch.chdir(tmp_path)
    model = read_analysis({"a": first, "b": cards.write(cards.header)}).model
    assert model.bin_labels[2:4] == ("a 2", "b 0")
    assert_allclose(model.prediction(model.nominal), [55, 39.8, 14, 15, 39.8, 54], rtol=1e-6)


def test_edits_and_groups(combine):
    first = "x lnN 1.1 - -\ny lnN - 1.1 -\ng group = x\nnuisance edit drop * * y\n"
    second = "y lnN 1.2 -\nz lnN - 1.1\ng group = z"
    model = combine(first, second, fix="g").model
    assert model.parameter_names == ("r", "y")
    change = model.prediction(np.array([1.0, 1])) - model.prediction(model.nominal)
    assert_allclose(change, [0, 0, 0, 56, 0], atol=1e-9)
    renamed = combine("y lnN - 1.1 -\nnuisance edit rename y w", second)
    assert renamed.model.parameter_names == ("r", "w", "z")
    assert "edits other cards too" in renamed.warnings[0]


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        ("x lnN 1.1 - -", "x lnU 1.1 -", "c.txt, line 7: x is a lnN on line 10 of"),
        ("x gmN 9 - 10 -", "x gmN 28 10 -", "x is a gmN 9 on line 10"),
        ("p param 0 1", "p param 0 2", "c.txt: an earlier card gives p other values"),
    ],
)
def test_cards_that_contradict_each_other(combine, refusal, first, second, message):
    assert message in refusal(combine, first, second)


def test_a_process_is_signal_in_all_cards_or_in_none(combine, cards, refusal):
    cards.header = cards.header.replace("0 1 2", "0 -1 2")
    assert "c.txt, line 6: 'top' is a signal in one card" in refusal(combine)
