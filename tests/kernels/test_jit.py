import json
import os
import subprocess
import sys

# It prints some ratios, and how often a kernel was loaded from the cache.
PROGRAM = """
import json
from mccover.inference.fit_cache import FitCache
from mccover.inference.methods import METHODS
from mccover.kernels import fused, jit
from mccover.model.toy import toy_model
from mccover.toys.draws import draw_toys

model = toy_model()
fits = FitCache(draw_toys(model, model.nominal, 1, range(20)))[METHODS["poisson_bb.plr"].spec]
print(json.dumps([fits.value.tolist(), len(jit.compiled(fused._evaluate_rows).stats.cache_hits)]))
"""


def test_a_cached_kernel_gives_the_very_numbers_of_a_new_one(tmp_path):
    environment = os.environ | {"MCCOVER_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-c", PROGRAM]
    new, cached = (json.loads(subprocess.check_output(command, env=environment)) for _ in range(2))
    assert (new[1], cached[1]) == (0, 1)
    assert new[0] == cached[0]


def test_unlike_cpus_share_no_folder():
    command = [sys.executable, "-c", "from mccover.kernels import jit; print(jit._version())"]
    cpus = (os.environ | {"NUMBA_CPU_FEATURES": features} for features in ("+avx2", "-avx2"))
    assert len({subprocess.check_output(command, env=cpu) for cpu in cpus}) == 2
