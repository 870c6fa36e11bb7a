import re
import threading
import time
from itertools import count, islice
from urllib.request import ProxyHandler, build_opener

import psutil
import pytest
from threadpoolctl import threadpool_info

from mccover.cluster.connect import FEWEST_IN_FLIGHT, completed, connect
from mccover.cluster.settings import ClusterSettings
from mccover.errors import InputError

LOCAL = ClusterSettings()


@pytest.fixture
def client(tmp_path):
    with connect(LOCAL, 2, tmp_path) as client:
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


def test_tasks_keep_within_the_given_cores(client):
    def threads_in_use(_):
        time.sleep(0.01)
        return threading.get_ident(), max(pool["num_threads"] for pool in threadpool_info())

    used = {result for _, result in completed(client, threads_in_use, range(20), LOCAL)}
    assert [blas_threads for _, blas_threads in used] == [1, 1]


def test_a_failing_task_raises_its_own_error_and_nothing_else_is_said(tmp_path, capfd):
    def refuse(task):
        raise InputError("bin 3 is empty")

    with pytest.raises(InputError, match="bin 3 is empty"), connect(LOCAL, 2, tmp_path) as client:
        list(completed(client, refuse, range(100), LOCAL))
    assert len(capfd.readouterr().err.splitlines()) == 1


def test_it_listens_on_loopback_only_and_prints_its_dashboard(tmp_path, capsys):
    with connect(LOCAL, 1, tmp_path):
        sockets = psutil.Process().net_connections()
        assert {s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
        link = re.search(r"http://127\.0\.0\.1:\S+", capsys.readouterr().err)[0]
        with build_opener(ProxyHandler({})).open(link) as page:
            assert b"Dask" in page.read()
