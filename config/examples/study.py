"""A generator and a method for campaigns. docs/study.md works through them."""

from statistics import NormalDist

import numpy as np

from mccover import from_arrays

EDGES = np.linspace(100, 160, 21)
SIGNAL, BACKGROUND = 300, 6000  # expected events


def peak(rng, mc_events=20_000, mu=1.0, width=3.0):
    """One toy. The data's peak has this `width`, and the fit's template always one of 3."""

    def signal(events, width=3.0):
        return np.histogram(rng.normal(125, width, events), EDGES)[0]

    def background(events):
        return np.histogram(100 + rng.exponential(40, events), EDGES)[0]

    def template(draw, expected):
        counts, weight = draw(mc_events), expected / mc_events
        return weight * counts, weight**2 * counts

    processes = {"signal": template(signal, SIGNAL), "background": template(background, BACKGROUND)}
    data = signal(rng.poisson(mu * SIGNAL), width) + background(rng.poisson(BACKGROUND))
    return from_arrays(processes, data), mu


def pyhf_hessian(analysis, cl):
    """pyhf's Hessian interval, for processes that each have a free norm."""
    import pyhf

    pyhf.set_backend("numpy", "minuit")
    model = analysis.model
    samples = [
        {
            "name": name,
            "data": yields.tolist(),
            "modifiers": [
                {"name": name, "type": "normfactor", "data": None},
                {"name": "mc", "type": "staterror", "data": np.sqrt(variances).tolist()},
            ],
        }
        for name, yields, variances in zip(
            model.template_names, model.templates, model.variances, strict=True
        )
    ]
    pdf = pyhf.Model({"channels": [{"name": "all", "samples": samples}]}, poi_name=model.poi)
    fit = pyhf.infer.mle.fit([*analysis.data, *pdf.config.auxdata], pdf, return_uncertainties=True)
    estimate, error = fit[pdf.config.poi_index]
    half_width = NormalDist().inv_cdf((1 + cl) / 2) * error
    return estimate, estimate - half_width, estimate + half_width
