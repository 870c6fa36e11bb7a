import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psutil
import pytest

from mccover.campaign.execution.runner import JobError, Runners


@pytest.fixture
def execute(tmp_path):
    """Run code in a runner, which first leaves a folder named after its process."""
    note = "import os, sys, tempfile, time\n"
    note += "os.makedirs(f'{tempfile.gettempdir()}/{os.getpid()}', exist_ok=True)\n"
    with closing(Runners()) as runners:
        yield lambda code="": runners.call("builtins:exec", note + code, str(tmp_path))
    assert not any(psutil.pid_exists(int(note.name)) for note in tmp_path.iterdir())


def test_jobs_share_a_process_until_one_fails(execute, tmp_path):
    execute()
    execute()
    with pytest.raises(JobError, match="exit status 2"):
        execute("sys.exit(2)")
    assert len(list(tmp_path.iterdir())) == 1
    execute()
    assert len(list(tmp_path.iterdir())) == 2


def test_jobs_at_the_same_time_have_a_process_each(execute):
    meet = "while len(os.listdir(tempfile.gettempdir())) < 2: time.sleep(0.01)"
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(execute, [meet, meet], timeout=60)) == [None, None]


def test_ctrl_c_does_not_wait_for_the_tasks(execute):
    task = "import threading; threading.Thread(target=time.sleep, args=[60]).start()"
    with pytest.raises(JobError, match=signal.strsignal(signal.SIGINT)):
        execute(f"{task}; raise KeyboardInterrupt")
