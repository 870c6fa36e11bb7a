import os
import re
import threading
import time
from itertools import count, islice
from urllib.request import ProxyHandler, build_opener

import psutil
import pytest
from distributed import Client
from threadpoolctl import threadpool_info

from mccover.cluster.connect import FEWEST_IN_FLIGHT, completed, connect
from mccover.cluster.dispatch import SECONDS_WORTH_A_CLUSTER, dispatch
from mccover.cluster.local import affordable_processes
from mccover.cluster.settings import ClusterSettings
from mccover.errors import InputError

LOCAL = ClusterSettings()


@pytest.fixture(scope="module")
def client():
    with connect(LOCAL, 2, None) as client:
        yield client


def test_each_task_comes_back_once_with_its_result(client):
    tasks = range(3 * FEWEST_IN_FLIGHT)
    results = list(completed(client, lambda task: task**2, tasks, LOCAL))
    assert sorted(results) == [(task, task**2) for task in tasks]
    assert list(completed(client, abs, [], LOCAL)) == []


def test_tasks_that_look_like_dask_graphs_or_repeat_are_plain_arguments(client):
    tasks = [(abs, -1), (abs, -1)]
    assert [result for _, result in completed(client, len, tasks, LOCAL)] == [2, 2]


def test_tasks_are_read_a_bounded_number_ahead_and_forgotten_afterwards(client, wait_for):
    endless = count()
    assert len(list(islice(completed(client, abs, endless, LOCAL), 10))) == 10
    assert next(endless) <= FEWEST_IN_FLIGHT + 10
    wait_for(lambda: not client.cluster.scheduler.tasks)


def run(function, tasks, *, seconds, threads):
    """Give the tasks in the order in which they were reported done."""
    done, place = [], {"settings": LOCAL, "threads": threads, "run_folder": None}
    dispatch(function, tasks, done.append, seconds=seconds, needed_bytes=0, **place)
    return done


@pytest.mark.parametrize(("seconds", "threads", "count"), [(1, 2, 9), (1e6, 1, 9), (1e6, 2, 1)])
def test_little_work_one_core_or_one_task_starts_no_cluster(seconds, threads, count, capfd):
    tasks = [(abs, -number) for number in range(count)]
    assert sorted(run(len, tasks, seconds=seconds, threads=threads)) == sorted(tasks)
    assert not capfd.readouterr().err


def test_threads_start_the_tasks_in_their_order():
    assert run(abs, range(25), seconds=1, threads=1) == list(range(25))


@pytest.mark.parametrize("seconds", [1, SECONDS_WORTH_A_CLUSTER], ids=["threads", "cluster"])
def test_tasks_keep_within_the_given_cores(seconds, tmp_path):
    def note_threads(_):
        import scipy.linalg  # noqa: F401

        time.sleep(0.01)
        blas_threads = max(pool["num_threads"] for pool in threadpool_info())
        (tmp_path / f"{os.getpid()}-{threading.get_ident()}.{blas_threads}").touch()

    assert sorted(run(note_threads, range(20), seconds=seconds, threads=2)) == list(range(20))
    assert [note.suffix for note in tmp_path.iterdir()] == [".1", ".1"]


@pytest.mark.parametrize(("seconds", "dashboards"), [(1, 0), (SECONDS_WORTH_A_CLUSTER, 1)])
def test_a_failing_task_raises_its_own_error_and_nothing_else_is_said(seconds, dashboards, capfd):
    def refuse(task):
        raise InputError("bin 3 is empty")

    with pytest.raises(InputError, match="bin 3 is empty"):
        run(refuse, range(100), seconds=seconds, threads=2)
    assert len(capfd.readouterr().err.splitlines()) == dashboards


def test_each_core_has_a_process_of_its_own(client):
    assert list(client.nthreads().values()) == [1, 1]
    assert len({os.getpid(), *client.run(os.getpid).values()}) == 3


def test_without_the_memory_for_processes_threads_do_the_work():
    all_memory = psutil.virtual_memory().total
    assert affordable_processes(10**6 + 3, 0) == 1  # a prime, of which too few fit
    with connect(LOCAL, 2, None, needed_bytes=all_memory) as client:
        assert list(client.nthreads().values()) == [2]
        assert list(client.run(os.getpid).values()) == [os.getpid()]


def test_a_client_without_the_key_is_refused(client):
    with pytest.raises(OSError, match=r"[Cc]onnect|closed"):
        Client(client.scheduler.address.replace("tls:", "tcp:"), timeout=1, set_as_default=False)


def test_it_listens_on_loopback_only_and_prints_its_dashboard(tmp_path, capsys):
    with connect(LOCAL, 2, tmp_path) as client:
        processes = map(psutil.Process, [os.getpid(), *client.run(os.getpid).values()])
        sockets = [socket for process in processes for socket in process.net_connections()]
        assert {s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
        link = re.search(r"http://127\.0\.0\.1:\S+", capsys.readouterr().err)[0]
        with build_opener(ProxyHandler({})).open(link) as page:
            assert b"Dask" in page.read()
