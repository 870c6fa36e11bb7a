"""Unusual contents, which every reader treats alike."""

import numpy as np
import pytest
from toys import best_fits

from mccover.inference.estimates import FitSpec
from mccover.inputs.in_memory import from_arrays
from mccover.inputs.limits import MAX_PARAMETERS
from mccover.model.batch import ToyBatch
from mccover.objectives.table import LIKELIHOODS

SIGNAL = ([20, 90, 40, 10], [2, 9, 4, 1])
TOP = ([500, 400, 300, 200], [50, 40, 30, 20])


def assert_fits_its_own_prediction(analysis):
    model = analysis.model
    truth = model.nominal + 0.2
    fit = best_fits(FitSpec(LIKELIHOODS["poisson_bb"]), ToyBatch.asimov(model, truth))
    assert fit.parameters[0] == pytest.approx(truth, abs=1e-3)
    assert 0 < fit.sigma[0] < 1


def test_a_bin_without_anything_is_left_out():
    analysis = from_arrays({"s": [5, 0, 9], "b": [50, 0, 20]}, [60, 0, 30], mc_ratio=2)
    assert analysis.model.bin_labels == ("0", "2")
    assert analysis.model.variances.tolist() == [[2.5, 4.5], [25, 10]]
    assert analysis.data.tolist() == [60, 30]
    assert "Left out bin 1, where every process is 0." in analysis.notices


def test_data_in_a_bin_without_mc_events_are_kept():
    analysis = from_arrays({"s": [5, 0, 9], "b": [50, 0, 20]}, [60, 1, 30], mc_ratio=2)
    assert analysis.data.tolist() == [60, 1, 30]
    assert "There are data but no MC yield in bin 1." in analysis.warnings[0]


def test_data_in_a_bin_that_no_process_could_fill_are_refused(refusal):
    exact = {"s": ([5, 0, 9], [0, 0, 0]), "b": ([50, 0, 20], [0, 0, 0])}
    message = refusal(from_arrays, exact, [60, 1, 30])
    assert "there are data in bin 1, where every process is 0" in message


def test_empty_bins_and_yields_without_error_are_exact():
    analysis = from_arrays({"signal": ([0, 90, 40, 10], [0, 9, 0, 1]), "top": TOP})
    assert analysis.notices == (
        "Empty bins of a process are taken as exactly 0: signal (bin 0).",
        "Yields with no MC error are taken as exact: signal (bin 2).",
    )
    assert analysis.model.variances[0].tolist() == [0, 9, 0, 1]
    assert_fits_its_own_prediction(analysis)


def test_a_negative_yield_is_kept_under_a_gaussian_constraint():
    analysis = from_arrays({"interference": ([-50, 90, 40, 10], [100, 9, 4, 1]), "top": TOP})
    assert analysis.model.templates[0, 0] == -50
    assert analysis.model.yield_noise.gaussian_variances[0].tolist() == [100, 0, 0, 0]
    assert "Gaussian constraint: interference (bin 0)" in analysis.notices[0]
    assert_fits_its_own_prediction(analysis)


def test_a_negative_total_is_refused(refusal):
    message = refusal(from_arrays, {"s": ([-501, 90, 40, 10], SIGNAL[1]), "top": TOP})
    assert "negative in bin 0" in message
    far_below = {"s": ([-900, 90, 40, 10], SIGNAL[1]), "top": TOP}
    assert "negative in bin 0" in refusal(from_arrays, far_below, [1, 100, 100, 100])


def test_effective_counts_below_one_are_named():
    analysis = from_arrays({"signal": ([2, 90, 0, 0.3], [25, 9, 8, 0.09]), "top": TOP})
    (warning,) = analysis.warnings
    assert "effective MC count of signal is below 1 in bins 0, 2:" in warning
    assert_fits_its_own_prediction(analysis)


@pytest.mark.parametrize(
    ("twin", "names"),
    [
        (TOP[0], "top, twin"),
        (np.round(np.divide(TOP[0], 3), 6), "top, twin"),
        (np.add(SIGNAL[0], TOP[0]), "signal, top, twin"),
    ],
)
def test_degenerate_parameters_are_named(refusal, twin, names):
    processes = {"signal": SIGNAL, "top": TOP, "twin": (twin, TOP[1])}
    assert f"the parameters {names} are degenerate" in refusal(from_arrays, processes)
    processes["twin"] = {"nominal": processes["twin"], "norm": "10%"}
    assert from_arrays(processes).model.n_parameters == 3


def test_more_free_parameters_than_bins_are_named(refusal):
    message = refusal(from_arrays, {"a": [1, 2], "b": [2, 1], "c": [5, 1]}, mc_ratio=1)
    assert "a, b, c are degenerate: 3 free parameters are more than 2 bin(s) can fix" in message


def test_a_process_that_is_empty_everywhere(refusal):
    processes = {"signal": SIGNAL, "rare": ([0] * 4, [0] * 4), "top": TOP}
    analysis = from_arrays(processes)
    assert analysis.model.parameter_names == ("signal", "top")
    assert "Fixed the free parameters that change no bin: rare." in analysis.notices
    assert "'rare' changes the yield of no bin" in refusal(from_arrays, processes, poi="rare")


def test_a_model_without_mc_errors_is_flagged():
    assert "No process has an MC error" in from_arrays({"s": ([1, 2], [0, 0])}).warnings[0]


def test_too_many_parameters_are_refused(refusal):
    processes = {f"p{index}": [1.0] for index in range(MAX_PARAMETERS + 1)}
    assert "5,001 parameters are above the limit" in refusal(from_arrays, processes, mc_ratio=1)
