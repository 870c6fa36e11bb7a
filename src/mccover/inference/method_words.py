"""Each method in words, for readers who do not know its name."""

from collections.abc import Iterable

from mccover.inference.methods import METHODS

TRUTH_MARK = "†"

_LIKELIHOODS = {
    "native": "the likelihood of the file's own tool",
    "exact_mc": "a χ² fit with the true templates",
    "gauss": "a χ² fit that ignores MC statistics",
    "gauss_mcstat": "a χ² fit with the MC variance added to the data's",
    "gauss_bblite": "a χ² fit with Barlow-Beeston lite",
    "gauss_bb": "a χ² fit with full Barlow-Beeston",
    "poisson": "a Poisson fit that ignores MC statistics",
    "poisson_bblite": "a Poisson fit with Barlow-Beeston lite",
    "poisson_bb": "a Poisson fit with full Barlow-Beeston",
}
_INTERVALS = {
    "hessian": "The Hessian error",
    "plr": "The profile-likelihood interval",
    "simplified_fc": "Feldman-Cousins, with toys around the best fit,",
    "profiled_fc": "Feldman-Cousins, with toys around the profiled nuisances,",
    "bartlett": "The profile likelihood, rescaled by its mean in toys,",
    "cousins_highland": "Feldman-Cousins, with toys whose nuisances are drawn too,",
    "fc_cheat": "Feldman-Cousins, with toys around the true parameters,",
    "bootstrap_fc": "Feldman-Cousins, with toys whose MC is drawn too,",
    "heuristic": "The paper's rescaled error",
    "heuristic_estimated": "The paper's rescaled error, estimated without the truth,",
    "sandwich": "The sandwich error, which allows for noisy templates,",
    "score": "The score-test interval, which allows for noisy templates,",
}
_OWN = {
    "pairs.score": "The pair test, which is made for any MC count.",
    "pairs.toys": "The pair test, calibrated by toys for few events.",
    "quoted": "What mccover check says to quote: the pair test.",
}


def in_words(name: str) -> str:
    if name in _OWN:
        return _OWN[name]
    spec, kind = METHODS[name].spec, METHODS[name].kind
    by_minuit = ", by Minuit" if spec.minuit else ""
    return f"{_INTERVALS[kind]} from {_LIKELIHOODS[spec.likelihood.name]}{by_minuit}."


def marked(name: str) -> str:
    """The name of a campaign's method, with a mark if it uses the truth."""
    return f"{name} {TRUTH_MARK}" if METHODS[name].uses_truth else name


def truth_note(names: Iterable[str]) -> str:
    """What explains that mark, to be appended to a title."""
    uses_truth = any(METHODS[name].uses_truth for name in names)
    return f" ({TRUTH_MARK} uses the truth, which no real analysis has)" if uses_truth else ""
