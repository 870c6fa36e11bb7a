import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.fixture
def public_data():
    folder = Path(os.environ.get("MCCOVER_PUBLIC_DATA", ROOT.parent / "shared" / "data" / "public"))
    if not folder.is_dir():
        pytest.skip("the public files are absent; set MCCOVER_PUBLIC_DATA")
    return folder
