"""Cards as people save them, and bad ones."""

import contextlib
import gzip
import random
import threading

import numpy as np
import pytest
import uproot
from numpy.testing import assert_allclose
from writers import write_root

from mccover import InputError, check, read_analysis
from mccover.inputs.histograms.root_file import open_root

LINES = (
    "lumi lnN 1.02 - 1.02\njes shape 1 1 -\nall group = lumi\nall group += jes\n* autoMCStats 10\n"
)


@pytest.mark.parametrize(
    ("name", "saved"),
    [
        ("card.txt", lambda text: text.replace("\n", "\r\n").replace(" ", "\t").encode()),
        ("card.txt", lambda text: ("\ufeffCombination of a=a.txt\n---\n" + text).encode()),
        ("card.txt", lambda text: ("# mesuré à 13 TeV\n" + text).encode("cp1252")),
        ("card.txt", lambda text: text.encode("utf-16")),
        ("card.txt", lambda text: text.replace("observation 112", "Observation -1").encode()),
        ("card.txt", lambda text: text.replace("bin SR\nobservation 112\n", "").encode()),
        (
            "card.txt",
            lambda text: text.replace(
                "sig top rare\nprocess 0 1 2", "0 1 2\nprocess sig top rare"
            ).encode(),
        ),
        ("card.txt.gz", lambda text: gzip.compress(text.encode())),
        ("card", str.encode),
    ],
)
def test_other_ways_to_save_a_card(cards, write, numbers, name, saved):
    plain = numbers(cards.templates(LINES))
    assert numbers(read_analysis(write(name, saved(cards.header + LINES)))) == plain


def test_shapes_in_a_table(cards, write, numbers):
    rows = ["channel,process,systematic,bin,w,ww"]
    for name, (values, variances) in cards.histograms.items():
        process, _, systematic = name.replace("data_", "data ").partition("_")
        pairs = enumerate(zip(values, values if variances is None else variances, strict=True))
        keys = f"1,{process.replace(' ', '_')},{systematic or 'nominal'}"
        rows += [f"{keys},{index},{value},{variance}" for index, (value, variance) in pairs]
    write("t.csv", "\n".join(rows))
    plain, lines = numbers(cards.templates(LINES)), cards.header.replace("SR", "1").split("\n")
    lines[2] = "shapes * * t.csv $CHANNEL:$PROCESS $CHANNEL:$PROCESS:$SYSTEMATIC,w:ww"
    assert numbers(read_analysis(write("c.txt", "\n".join(lines) + LINES))) == plain


def test_the_most_specific_shapes_line_holds(cards):
    cards.histograms["h125.5"] = np.array([5.0, 5.0, 5.0]), np.ones(3)
    cards.header = (
        "shapes sig SR shapes.root SR/h$MASS\nshapes top * absent.root x\n"
        + cards.header.replace("shapes * *", "shapes * SR")
    )
    analysis = cards.templates(mass=125.5)
    assert_allclose(analysis.model.prediction(analysis.model.nominal), [58, 35.8, 15])
    assert [path.name for path in analysis.sources] == ["card.txt", "shapes.root"]
    with pytest.raises(InputError, match=r"line 1: .*no histogram 'SR/h0'.*give --mass"):
        cards.templates()


@pytest.mark.parametrize(
    ("above", "below", "warning"),
    [
        ("* autoMCStats 0\n", "", "Line 1 of card.txt (* autoMCStats) stands above the rate line"),
        ("", "k rateParam a u 1\nk rateParam b u 1", "Line 8 of card.txt scales nothing"),
        ("", "k rateParam * t 1\nk rateParam b t 1", "as in Combine: k on b/t."),
    ],
)
def test_lines_that_combine_accepts_but_nobody_means(cards, above, below, warning):
    cards.counting = above + cards.counting
    assert warning in cards.counts(below).warnings[0]


def test_a_file_in_the_working_folder_hides_the_one_beside_the_card(cards, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert not any("working folder" in warning for warning in cards.templates().warnings)
    (tmp_path / "other").mkdir()
    (tmp_path / "other" / "shapes.root").write_bytes((tmp_path / "shapes.root").read_bytes())
    monkeypatch.chdir(tmp_path / "other")
    assert "shapes.root is read from the working folder" in cards.templates().warnings[0]


@pytest.mark.parametrize(
    ("options", "warning"),
    [
        ({"fix": "x"}, "fix x acts on that parameter, and not on its group."),
        ({"set": "r=30"}, "The nominal value of r lies outside its bounds."),
    ],
)
def test_options_that_may_not_do_what_was_meant(cards, options, warning):
    lines = "x lnN 1.1 - - -\ny lnN - 1.1 - -\nx group = x y"
    assert warning in " ".join(cards.counts(lines, **options).warnings)


@pytest.mark.parametrize("lines", ["p param 1 0.1\np param 2 0.1", "p extArg 1\np extArg 2"])
def test_a_second_definition_is_not_dropped_silently(cards, lines):
    analysis = cards.counts(f"k rateParam * t @0 p\n{lines}")
    assert analysis.model.nominal[analysis.model.index_of("p")] == 1
    assert "defines p again" in " ".join(analysis.warnings)


def test_masks_groups_and_blinding(cards, refusal):
    assert cards.counts("x lnN - - 1.1 1.1", mask="b").model.parameter_names == ("r",)
    assert "Did you mean 'a'?" in refusal(cards.counts, mask=["A"])
    assert cards.templates(LINES, fix="all").model.parameter_names == ("r",)
    del cards.histograms["data_obs"]
    assert cards.templates(asimov=True).data is None


def test_the_noise_of_variations_counts_without_mc_statistics_in_the_card(cards):
    plain = cards.templates("jes shape - 1 -", variations="reweighted")
    noisy = cards.templates("jes shape - 1 -", variations="independent")
    results = check(plain), check(noisy)
    exact = check(cards.templates("jes shape - 1 -", variations="exact"))
    assert all(
        0 < exact.diagnostics["noise_share"] < one.diagnostics["noise_share"] for one in results
    )
    for result in results:
        native, without_mc = (result.intervals[f"{name}.plr"] for name in ("native", "poisson"))
        assert native.upper == pytest.approx(without_mc.upper, rel=1e-5)
        assert result.intervals["poisson_bb.plr"].upper > native.upper + 0.01


def test_variances_that_repeat_weighted_contents_are_no_sumw2(cards):
    cards.histograms["rare"] = cards["rare"], cards["rare"].astype(np.float32)
    assert "no Sumw2 for SR/rare" in cards.templates().warnings[0]
    assert_allclose(cards.templates(mc_ratio=10).model.variances[2], cards["rare"] / 10)


@pytest.mark.parametrize("relation", [None, "independent"])
def test_a_variation_whose_errors_are_all_0_has_none_stored(cards, numbers, relation):
    cards.histograms["top_jesDown"] = cards["top_jesDown"], None
    without = numbers(cards.templates("jes shape - 1 -", variations=relation))
    cards.histograms["top_jesDown"] = cards["top_jesDown"], np.zeros(3)
    assert numbers(cards.templates("jes shape - 1 -", variations=relation)) == without


def test_a_template_without_sumw2_gets_a_warning(cards):
    cards.histograms["top"] = cards["top"], None
    assert "no Sumw2 for SR/top" in cards.templates().warnings[0]
    assert cards.templates(mc_ratio=10).model.variances[1].tolist() == [5, 3, 1]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("imax 1", "imax 2", "line 1: imax is 2, but there are 1 channels"),
        ("jmax 2", "kmax 5", "line 2: kmax is 5, but there are 2 nuisance lines"),
        ("15 90 3.8", "15 90", "line 9: `rate` has 2 entries, but there are 3 columns"),
        ("15 90 3.8", "15 95 3.8", "line 9: the rate of SR/top is 95, but its template sums to 90"),
        ("15 90 3.8", "15 nan 3.8", "line 9: the rate of 'top' is 'nan'"),
        ("rate 15", "date 15", "the card ends before its `rate` line"),
        ("0 1 2", "3 1 2", "line 9: there is no signal"),
        ("112", "100", "line 5: 'SR' observes 100, but data_obs sums to 112"),
        ("1.02 - 1.02", "1.02 -", "line 10: lumi has 2 entries, but there are 3 columns"),
        ("1.02 - 1.02", "1.02 - - 1.02", "line 10: lumi has 4 entries"),
        ("1.02 - 1.02", "-1.02 - 1", "line 10: the entry of lumi for SR/sig is -1.02"),
        ("lumi lnN", "lumi lnn", "line 10: unknown type 'lnn'. Did you mean"),
        ("lumi lnN", "jes lnN", "line 11: 'jes' names a lnN already"),
        ("* autoMCStats 10", "lumi param 0 2", "line 10: a param line gives lumi another prior"),
        ("1 1 -", "1 1 1", "line 3: .*no histogram 'SR/rare_jesDown|Up'"),
        ("shapes.root", "shapes.root2", "line 3: there is no file 'shapes.root2'"),
        ("= lumi", "= lumy", "line 12: the group 'all' has an unknown member 'lumy'"),
        ("Stats 10", "Stats 10 0 3", "line 14: the mode of autoMCStats is 3"),
        ("* auto", "CR auto", "line 14: there is no channel 'CR'"),
        ("$CHANNEL/$PROCESS ", "$ERA/$PROCESS ", r"line 3: the keyword \$ERA is not known"),
        ("$CHANNEL/$PROCESS ", "w:$PROCESS ", "line 3: .* RooWorkspace or a TTree"),
        (
            "* * shapes.root",
            "* * shapes.pkl",
            "line 3: shapes.pkl is a table that is not supported",
        ),
        ("lumi lnN", "lumi gmM", "line 10: gmM is not supported"),
        ("lumi lnN", "lumi trG", "line 10: trG is not supported"),
        ("jes shape", "jes shapeL", "line 11: shapeL is not supported"),
        ("* autoMCStats 10", "index discrete", "line 14: discrete is not supported"),
        ("* autoMCStats 10", "k rateParam SR top w.root:w", "line 14: .* RooWorkspace"),
        ("* autoMCStats 10", "k extArg w.root:w", "line 14: .* RooWorkspace"),
        ("* autoMCStats 10", "k rateParam SR tpo 1", "line 14: no column has"),
        ("* autoMCStats 10", "k rateParam SR top @0*2 q", "line 14: .*'q' is not declared"),
        ("* autoMCStats 10", "k rateParam SR top @0 k", "line 14: .*depends on itself"),
        ("* autoMCStats 10", "k rateParam SR top __import__(@0) r", "line 14: .*unknown '__imp"),
        ("* autoMCStats 10", "k rateParam SR top (@0+ r", "line 14: .*found its end"),
        ("* autoMCStats 10", f"k rateParam SR top {'(' * 999}1 r", "line 14: .*nested more than"),
        ("* autoMCStats 10", "k rateParam SR top log(-@0) r", "overflow, or undefined"),
        ("* autoMCStats 10", "tune shapeN - 1 -", "line 14: SR/top mixes shape and shapeN"),
        ("* autoMCStats 10", "nuisance edit drop * SR lumy", "line 14: this edit matches nothing"),
        ("* autoMCStats 10", "nuisance edit add sig * lumi lnN 2", "line 14: .*addq or overwrite"),
        ("* autoMCStats 10", "nuisance edit freeze (", "line 14: .*not a regular expression"),
    ],
    ids=lambda text: text[:30],
)
def test_a_bad_card_is_named_with_its_line(cards, old, new, message):
    with pytest.raises(InputError, match=message) as caught:
        read_analysis(cards.write((cards.header + LINES).replace(old, new)))
    assert "card.txt" in str(caught.value)


@pytest.mark.parametrize(
    ("histogram", "message"),
    [
        (([-1.0, 0, 0], None), "line 11: jesUp of SR/top has -0.0111 times the nominal sum"),
        (([1.0, 2], None), "line 3: 'SR/top_jesUp' has 2 bins"),
        (([1.0, np.nan, 3], None), "line 3: bin 1 of 'SR/top_jesUp'"),
    ],
)
def test_a_bad_variation(cards, refusal, histogram, message):
    cards.histograms["top_jesUp"] = histogram
    assert message in refusal(cards.templates, LINES)


def test_damaged_files(cards, write, refusal):
    cards.templates()
    shapes = cards.path.with_name("shapes.root")
    shapes.write_bytes(shapes.read_bytes()[:2000])
    assert "line 3: " in refusal(read_analysis, cards.path)
    assert "truncated" in refusal(read_analysis, cards.path)
    assert "truncated" in refusal(
        read_analysis, write("c.gz", gzip.compress(b"imax 1\n" * 99)[:-9])
    )
    with uproot.recreate(shapes) as file:
        file["SR/sig"] = np.histogram2d([1], [1])
    assert "this is a TH2D" in refusal(read_analysis, cards.path)


def test_the_quick_reading_of_a_histogram_is_uproots(public_data, tmp_path):
    write_root(tmp_path / "own.root", {"a": ([1.0, -2], [3, 4]), "b/c": ([5.0], None)})
    for path in (tmp_path / "own.root", *public_data.glob("combine/*.root")):
        with open_root(path) as ours, uproot.open(path) as theirs:
            for name in theirs.keys(filter_classname="TH1*", cycle=False)[:40]:
                (values, squares), histogram = ours.contents(name), theirs[name]
                assert (values == histogram.values()).all()
                stored = list(histogram.member("fSumw2"))[1:-1]
                assert stored == ([] if squares is None else squares.tolist())


def test_a_root_file_is_read_without_a_thread(tmp_path):
    write_root(tmp_path / "own.root", {"a": ([1.0], None)})
    before = set(threading.enumerate())
    with open_root(tmp_path / "own.root") as file:
        file.contents("a")
        assert set(threading.enumerate()) <= before


def test_random_cards_end_in_a_result_or_an_input_error(cards):
    body = (
        "x lnN 1.1 0.9/1.2 - 1\ng gmN 10 - - - 0.5\nk rateParam * t @0*2 p\np param 1 0.1 [0,2]\n"
    )
    body += "e extArg 1\nh group = x\n* autoMCStats 0 0 1\nnuisance edit add u b x lnN 1.1 addq\n"
    lines = [line.split() for line in (cards.counting + body).splitlines()]
    pool = [word for line in lines for word in line]
    pool += ["-1", "0", "1e99", "1e-320", "/", "[", "[,]", "shape", "FAKE", "shapes", "rename", "("]
    pieces = ["@0", "@9", "p", "1.5", "1e", "+", "-", "*", "/", "^", "(", ")", ",", "pow", "é", "."]
    rng, outcomes = random.Random(1), 0
    for _ in range(1500):
        changed = [list(line) for line in lines]
        for line in rng.sample(changed, rng.randint(1, 2)):
            place = rng.randrange(len(line))
            line[place : place + rng.randint(0, 2)] = rng.choices(pool, k=rng.randint(0, 2))
        formula = (
            "".join(rng.choices(pieces, k=rng.randint(1, 7))) if rng.random() < 0.3 else "@0*2"
        )
        with contextlib.suppress(InputError):
            read_analysis(cards.write("\n".join(map(" ".join, changed)).replace("@0*2", formula)))
            outcomes += 1
    assert 50 < outcomes < 1000


@pytest.mark.parametrize(("given", "plain"), [("shape2", "shape"), ("shapeN2?", "shapeN?")])
def test_shape2_is_shape(cards, numbers, given, plain):
    one, other = (numbers(cards.templates(f"jes {kind} 1 1 -")) for kind in (given, plain))
    assert one == other


def test_keywords_of_ones_own(cards, numbers, refusal):
    plain = numbers(cards.templates(LINES))
    cards.header = cards.header.replace("$CHANNEL/", "$A$AB/")
    given = cards.templates(LINES, keyword=["A=S", "$AB=R", "ERA=2018"])
    assert numbers(given) == plain
    assert "keyword ERA is not used" in given.notices[0]
    assert "Give --keyword A=VALUE" in refusal(cards.templates)
    assert "one of Combine's own" in refusal(cards.templates, keyword={"MASS": 125})
    assert "expected NAME=VALUE" in refusal(cards.templates, keyword="A")


def test_patterns_fix_what_they_fix_in_combine(cards, refusal):
    lines = "n_x lnN 1.1 - - -\nn_y lnN - 1.1 - -\nmy_n_z lnN - - 1.1 -\nn_k rateParam * t 1"
    constrained = cards.counts(lines, fix="rgx{n_.*}")
    assert constrained.model.parameter_names == ("r", "my_n_z", "n_k")
    assert "leaves n_k floating" in constrained.warnings[0]
    assert cards.counts(lines, fix="var{(?=.).*}").model.parameter_names == ("r",)
    assert cards.counts(lines, set="rgx{n_[xy]}=2").model.nominal.tolist() == [1, 2, 2, 0, 1]
    assert "matches no nuisance" in refusal(cards.counts, lines, fix="rgx{n_}")
    assert "regular expression" in refusal(cards.counts, lines, fix="rgx{(}")
    assert "autoMCStats" in refusal(cards.templates, LINES, fix="rgx{prop_bin.*}")


@pytest.mark.parametrize("name", ["top", "top_jesUp"])
@pytest.mark.parametrize("bad", [np.nan, np.inf, -1])
def test_an_error_that_combine_never_reads(cards, numbers, refusal, name, bad):
    whole = numbers(cards.templates("jes shape 1 1 -"))
    cards.histograms[name][1][1] = bad
    mended = cards.templates("jes shape 1 1 -")
    assert numbers(mended) == whole  # All events weigh the same.
    assert f"Some MC variances of SR/{name.replace('_', ' ')} are" in mended.warnings[0]
    if name == "top":
        assert "autoMCStats needs it" in refusal(cards.templates, LINES)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("7/2", 3),
        ("5+(-7)/2", 2),
        ("(1+2*3)/2*@0", 3),
        ("@0*7/2", 3.5),
        ("7./2", 3.5),
        ("3^2/2", 4.5),
    ],
)
def test_a_formula_divides_integers_as_cpp_does(cards, text, value):
    model = cards.counts(f"p param 1 1\nk rateParam b u {text} p").model
    assert model.prediction(model.nominal)[1] == pytest.approx(30 + 5 * value)
