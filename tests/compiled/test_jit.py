import os
import subprocess
import sys

# Both processes read the cache's index before either has written to it, unless they take turns.
PROGRAM = """
import sys, time
from pathlib import Path
from numba.core.caching import IndexDataCacheFile
from mccover.compiled.jit import kernel

@kernel
def doubled(x):
    return 2 * x

def slowly(self, number, name=IndexDataCacheFile._data_name):
    time.sleep(1)
    return name(self, number)

IndexDataCacheFile._data_name = slowly
Path(sys.argv[1] + ".ready").touch()
while len(list(Path().glob("*.ready"))) < 2:
    time.sleep(0.01)
doubled({"int": 1, "float": 1.5}[sys.argv[1]])
"""


DRAW = "from mccover.sampling.streams import normals; print(normals(5, range(50), 200).tolist())"


def test_a_cached_kernel_gives_the_very_numbers_of_a_new_one(tmp_path):
    environment = os.environ | {"MCCOVER_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-c", DRAW]
    assert len({subprocess.check_output(command, env=environment) for _ in range(2)}) == 1


def test_two_processes_that_save_one_kernel_at_once_give_each_form_its_own_file(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    place = {"cwd": tmp_path, "env": os.environ | {"MCCOVER_CACHE_DIR": str(tmp_path)}}
    both = [subprocess.Popen([sys.executable, "program.py", k], **place) for k in ("int", "float")]
    assert [process.wait(timeout=120) for process in both] == [0, 0]
    assert len(list(tmp_path.rglob("*doubled*.nbc"))) == 2
