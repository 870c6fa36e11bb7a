"""The examples in the public functions' docstrings, and that of docs/architecture.md, run."""

import doctest
import re
import shutil
import sys

import pytest
from campaigns import REPOSITORY

import mccover
from mccover.inference.fit import fit

FUNCTIONS = [getattr(mccover, name) for name in mccover.__all__ if name.islower()]


@pytest.fixture(autouse=True)
def checkout(tmp_path, monkeypatch):
    """The examples, and a campaign's results."""
    (tmp_path / "config").symlink_to(REPOSITORY / "config")
    shutil.unpack_archive(REPOSITORY / "tests/release/055124b/format_2.zip", tmp_path / "results")
    (tmp_path / "results" / "released").rename(tmp_path / "results" / "default")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("function", [*FUNCTIONS, fit], ids=lambda function: function.__name__)
def test_a_public_function_has_an_example_that_runs(function):
    names = dict(vars(sys.modules[function.__module__]))
    test = doctest.DocTestParser().get_doctest(function.__doc__, names, function.__name__, None, 0)
    failed, attempted = doctest.DocTestRunner().run(test)
    assert attempted
    assert not failed


def test_the_fit_that_the_architecture_follows():
    page, names = (REPOSITORY / "docs" / "architecture.md").read_text(), {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names)
    covers = (names["intervals"].lower < 1) & (names["intervals"].upper > 1)
    assert (covers == (names["ratio"] < 1)).mean() > 0.95
