"""The cost of the quoted interval over that of poisson_bb.score, fits included, on one core.

python benchmarks/quote_cost.py
"""

import time

from following_advice import of_file
from threadpoolctl import threadpool_limits

from mccover.inference.fit_cache import FitCache
from mccover.inference.methods import METHODS
from mccover.model.batch import ToyBatch
from mccover.model.toy import toy_model
from mccover.toys.draws import draw_toys

MODELS = {
    "the paper's toy": (toy_model(), 1000),
    "20 bins": (toy_model(n_bins=20), 2000),
    "2,000 bins": (toy_model(n_bins=2000), 100),
    "5 events a bin": (toy_model(1000, 1.3), 500),
    "the mass example": (of_file("examples/mass.yaml"), 500),
    "40 templates": (of_file("stress/forty.yaml"), 100),
    "four channels": (of_file("stress/top.json"), 50),
}


def seconds(name: str, toys: ToyBatch) -> float:
    started = time.perf_counter()
    METHODS[name].intervals(FitCache(toys), 0.6827)
    return (time.perf_counter() - started) / len(toys)


with threadpool_limits(1):
    for title, (model, count) in MODELS.items():
        toys = draw_toys(model, model.nominal, 1, range(count))
        pairs, score = (
            min(seconds(name, toys) for _ in range(2))
            for name in ("pairs.score", "poisson_bb.score")
        )
        print(f"{title:20} {1e3 * pairs:7.2f} ms a toy: {pairs / score:.1f} times", flush=True)
