import subprocess

import pytest
from campaigns import MCCOVER, REPOSITORY

from mccover.cache_folder import cache_folder
from mccover.errors import InputError


def test_the_chosen_folder_is_made_and_a_tilde_is_the_home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("MCCOVER_CACHE_DIR", "~/my cache")
    assert cache_folder("1") == tmp_path / "my cache" / "1"
    assert (tmp_path / "my cache" / "1").is_dir()


def test_the_users_cache_comes_first_and_a_read_only_one_is_no_error(tmp_path, monkeypatch):
    monkeypatch.delenv("MCCOVER_CACHE_DIR", raising=False)
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    monkeypatch.setenv("HOME", str(tmp_path))
    assert cache_folder("1") == tmp_path / ".cache" / "mccover" / "1"

    monkeypatch.setenv("HOME", "/proc")
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    shared = cache_folder()
    assert shared.parent == tmp_path
    shared.chmod(0o777)  # Others could now put code there.
    assert cache_folder() != shared


def test_a_folder_that_takes_no_file_is_refused(monkeypatch):
    monkeypatch.setenv("MCCOVER_CACHE_DIR", "/proc")  # even from root
    with pytest.raises(InputError, match="MCCOVER_CACHE_DIR=/proc: compiled code cannot be kept"):
        cache_folder()


def test_check_names_an_unusable_folder(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("MCCOVER_CACHE_DIR", str(tmp_path / "file"))
    command = [MCCOVER, "check", REPOSITORY / "config" / "examples" / "toy.csv"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 2
    assert done.stderr.startswith(f"Error: MCCOVER_CACHE_DIR={tmp_path / 'file'}: ")
