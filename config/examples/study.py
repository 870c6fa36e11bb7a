"""A generator for campaigns: a mass peak on a falling background, drawn event by event."""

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
