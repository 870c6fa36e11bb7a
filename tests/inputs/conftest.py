from pathlib import Path

import pytest

from mccover.errors import InputError
from mccover.model.serialised import serialised

ROOT = Path(__file__).parents[2]


@pytest.fixture
def examples():
    return ROOT / "config" / "examples"


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a file of this test, and give its path."""

    def write(name, content):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def refusal():
    """Call a reader that must refuse its input, and give the message."""

    def refusal(reader, *args, **kwargs):
        with pytest.raises(InputError) as caught:
            reader(*args, **kwargs)
        return str(caught.value)

    return refusal


@pytest.fixture
def numbers():
    """All that the results of an analysis depend on, in a form that compares with ==."""

    def numbers(analysis):
        of_model = serialised(analysis.model).arrays.values()
        arrays = *of_model, analysis.data, analysis.aux, analysis.variances_upper
        return [None if array is None else array.tolist() for array in arrays]

    return numbers
