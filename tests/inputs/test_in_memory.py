import hist
import numpy as np
import pytest

from mccover.inputs.in_memory import from_arrays, from_histograms


def filled(storage, *values, weight=None, high=2):
    return hist.Hist(hist.axis.Regular(2, 0, high), storage=storage).fill(values, weight=weight)


def test_histograms_give_what_their_arrays_give(numbers):
    signal = filled(hist.storage.Weight(), 0.5, 0.5, 1.5, weight=[0.5, 1.5, 3])
    top = filled(hist.storage.Double(), 0.5, 0.5, 0.5, 1.5, 7)
    data = filled(hist.storage.Int64(), 0.5, 1.5, 1.5)
    analysis = from_histograms({"signal": signal, "top": top}, data)
    expected = from_arrays({"signal": ([2, 3], [2.5, 9]), "top": ([3, 1], [3, 1])}, [1, 2])
    assert numbers(analysis) == numbers(expected)
    assert analysis.model.bin_labels == ("[0, 1)", "[1, 2)")
    assert analysis.notices == ("Underflow and overflow are left out of processes.top.",)


def test_more_dimensions_are_flattened_with_their_labels():
    histogram = hist.Hist(hist.axis.StrCategory(["e", "mu"]), hist.axis.Variable([0, 1, 5]))
    histogram[...] = np.array([[1, 2], [3, 4]])
    model = from_histograms({"s": histogram}, mc_ratio=1).model
    assert dict(zip(model.bin_labels, model.templates[0], strict=True)) == {
        "e×[0, 1)": 1,
        "e×[1, 5)": 2,
        "mu×[0, 1)": 3,
        "mu×[1, 5)": 4,
    }


def test_weights_without_their_squares_ask_for_the_mc_ratio(refusal):
    processes = {"s": filled(hist.storage.Double(), 0.5, 1.5, weight=[2, 4])}
    assert "processes.s: the MC variances are missing" in refusal(from_histograms, processes)
    assert from_histograms(processes, mc_ratio=2).model.variances.tolist() == [[1, 2]]


def test_variances_that_merely_repeat_weighted_contents_are_not_believed(refusal):
    histogram = hist.Hist(hist.axis.Regular(2, 0, 2), storage=hist.storage.Weight())
    histogram[...] = np.array([[1.5, 1.5], [2.5, 2.5]])
    assert "variances are missing" in refusal(from_histograms, {"s": histogram})


def test_data_with_other_than_poisson_errors_are_noticed():
    processes = {"s": ([100, 50], [1, 1])}
    assert from_arrays(processes, ([100, 50], [100, 7.1**2])).notices == ()
    notice, *_ = from_arrays(processes, ([100, 50], [100, 200])).notices
    assert "variance of the data is 1 to 4 times their content" in notice


def test_unusable_histograms_are_refused(refusal):
    counts = filled(hist.storage.Double(), 0.5, 1.5)
    wider = filled(hist.storage.Double(), 0.5, 2.5, high=3)
    profile = hist.Hist(counts.axes[0], storage=hist.storage.Mean())
    assert "other bin edges" in refusal(from_histograms, {"s": counts, "b": wider})
    assert "a profile holds means" in refusal(from_histograms, {"s": profile})
    assert "a list is not a histogram" in refusal(from_histograms, {"s": [1, 2]})
    assert "Use from_histograms" in refusal(from_arrays, {"s": counts})


@pytest.mark.parametrize(
    "source",
    [[], 3.0, "12", None, np.ones((2, 3)), ([1, 2], [1]), [1j, 2], np.histogram([1, 2], 2)],
)
def test_anything_but_an_array_or_a_pair_is_refused(refusal, source):
    assert "processes.s: expected a one-dim" in refusal(from_arrays, {"s": source}, mc_ratio=1)


def test_a_masked_entry_is_not_read_as_a_number(refusal):
    yields = np.ma.array([1.0, 2.0], mask=[False, True])
    assert "bin 1: the content is nan" in refusal(from_arrays, {"s": (yields, [1, 1])})


def test_the_analysis_owns_its_numbers():
    data = np.array([3.0, 4.0])
    analysis = from_arrays({"s": data}, data, mc_ratio=np.int64(2))
    data[:] = 0
    assert analysis.data.tolist() == analysis.model.templates[0].tolist() == [3, 4]
