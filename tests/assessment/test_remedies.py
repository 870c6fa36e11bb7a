from pathlib import Path

import numpy as np
import pytest
from following_advice import MODELS, follow_advice
from toys import analysis_of, draw

from mccover import check, from_arrays, read_analysis
from mccover.assessment.diagnostics.merging import Merged
from mccover.model.toy import toy_model

EXAMPLES = Path(__file__).parents[2] / "config" / "examples"


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_following_the_advice_gives_what_it_predicts(name):
    found = follow_advice(MODELS[name](), 100)
    if name == "a falling spectrum":  # docs/remedies.md: its tail has hardly an MC event
        assert found.pop("merged: width") > 1
    assert found
    assert found == pytest.approx(dict.fromkeys(found, 1), abs=0.25)


@pytest.mark.parametrize(
    ("file", "options", "first"),
    [
        ("mass.yaml", {}, "signal:mass"),
        ("workspace.json", {"variations": "independent"}, "top:top_shape"),
        ("datacard.txt", {"variations": "independent"}, "top:scale"),
    ],
)
def test_the_templates_parts_add_up_under_the_users_names(file, options, first):
    result = check(read_analysis(EXAMPLES / file, **options))
    names, shares = zip(*result.remedies.templates, strict=True)
    assert sum(shares) == pytest.approx(result.diagnostics["noise_share"])
    assert list(shares) == sorted(shares, reverse=True)
    assert names[0] == first
    assert not any(name.endswith((":even", ":floor", ":error")) or "/" in name for name in names)


def test_the_factor_of_the_papers_toy_has_a_closed_form():
    result = check(analysis_of(draw(toy_model())))
    share = result.diagnostics["noise_share"]
    assert result.remedies.mc_factor == pytest.approx(19 * share / (1 - share), rel=0.04)
    assert result.remedies.sample_factor is None


def test_a_safe_fit_needs_nothing_and_pure_noise_has_no_factor():
    safe = check(analysis_of(draw(toy_model(mc_ratio=100))))
    assert (safe.remedies.mc_factor, safe.remedies.merge_bins, safe.remedy_advice) == (1, 1, ())
    noise = check(analysis_of(draw(toy_model(epsilon=1e-6))))
    assert noise.as_dict()["remedies"]["mc_factor"] is None
    assert "cannot be told from 0" in noise.remedy_advice[1]


def test_merging_does_not_help_where_the_shape_alternates():
    toy = draw(toy_model())
    order = np.arange(200).reshape(2, 100).T.ravel()
    pairs = zip(toy.templates[0][:, order], toy.variances[0][:, order], strict=True)
    result = check(from_arrays(dict(zip("sb", pairs, strict=True)), toy.data[0, order]))
    assert (result.verdict, result.remedies.merge_bins) == ("at_risk", 1)


def test_the_forecast_equals_a_check_of_merged_histograms_with_an_empty_bin():
    toy = draw(toy_model(n_bins=42))
    sheets = toy.templates[0], toy.variances[0], toy.data[0]
    for sheet in sheets:
        sheet[..., 1] = 0

    def checked(templates, variances, data):
        return check(
            from_arrays(
                {"s": (templates[0], variances[0]), "b": (templates[1], variances[1])}, data
            )
        )

    fine = checked(*sheets)
    coarse = checked(*(np.add.reduceat(sheet, range(0, 42, 4), axis=-1) for sheet in sheets))
    forecast = Merged.of(fine.fits.linearised_fit, fine.bin_places, 4)
    assert forecast.noise_curvature / forecast.curvature == pytest.approx(
        coarse.diagnostics["noise_share"], 1e-4
    )


@pytest.mark.parametrize("file", ["workspace.json", "datacard.txt"])
def test_bins_merge_within_their_channel(file):
    result = check(EXAMPLES / file)
    channels = [label.rpartition(" ")[0] for label in result.experiment.model.bin_labels]
    merged = Merged.of(result.fits.linearised_fit, result.bin_places, 1000)
    assert merged.starts.tolist() == sorted(map(channels.index, set(channels)))
    assert len(merged.starts) > 1


@pytest.mark.slow
def test_no_merging_is_advised_that_leaves_too_few_bins():
    result = check(EXAMPLES / "crowded.csv")
    assert result.verdict == "at_risk"
    assert 100 / result.remedies.merge_bins >= 20
    noise = draw(toy_model(n_bins=40, epsilon=1e-6), 20)
    advised = [check(analysis_of(noise, k)).remedies.merge_bins for k in range(20)]
    assert advised.count(1) >= 18


def test_a_rabbit_files_systematics_keep_their_names_and_are_no_samples():
    analysis = read_analysis(EXAMPLES / "tensors.hdf5", poi="mass", variations="independent")
    remedies = check(analysis).remedies
    known = {*analysis.model.parameter_names, *analysis.model.strengths(analysis.model.nominal)}
    assert {"mass", "resolution"} <= {name for name, _ in remedies.templates} <= known
    assert (remedies.worst_sample, remedies.sample_factor) == (None, None)
