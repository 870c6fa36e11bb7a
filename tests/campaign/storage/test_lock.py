"""Where locks are local to a node, all that one node sees of another's run is its heartbeat."""

import errno

import pytest

from mccover.campaign.storage import lock
from mccover.campaign.storage.lock import claimed, heartbeat
from mccover.errors import InputError


@pytest.fixture(autouse=True)
def quick_beats(monkeypatch):
    monkeypatch.setattr(lock, "SECONDS_BETWEEN_BEATS", 0.02)


def test_a_run_on_another_node_keeps_a_second_out_until_it_ends(tmp_path):
    refused = pytest.raises(InputError, match=r"a run on node7\.site is at work here")
    with heartbeat(tmp_path, "node7.site"), refused, claimed(tmp_path):
        pass
    with claimed(tmp_path):
        assert len(list(tmp_path.glob("*.alive"))) == 1


def test_a_killed_run_on_another_node_needs_no_unlocking(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "SECONDS_UNTIL_DEAD", 0.1)
    (tmp_path / "node7.alive").touch()
    with claimed(tmp_path):
        assert not (tmp_path / "node7.alive").exists()


def test_a_run_on_this_node_is_refused_and_leaves_the_first_its_heartbeat(tmp_path):
    with claimed(tmp_path):
        with pytest.raises(InputError, match="another run"), claimed(tmp_path):
            pass
        assert list(tmp_path.glob("*.alive"))


def test_a_file_system_without_locks_lets_one_run_in_and_keeps_a_second_out(tmp_path, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(lock.fcntl, "flock", unsupported)
    with claimed(tmp_path), lock.locked(tmp_path):
        monkeypatch.setattr(lock.os, "getpid", lambda: 0)
        with pytest.raises(InputError, match="is at work here"), claimed(tmp_path):
            pass
