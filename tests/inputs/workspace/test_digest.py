import json
import subprocess
import sys
from pathlib import Path

import pyhf
import pytest

from mccover.inputs.workspace.json_file import workspace_digest

INPUTS = Path(__file__).parents[2] / "release" / "055124b" / "inputs"
WITHOUT_PYHF = """import sys
sys.modules["pyhf"] = None
import mccover
from mccover.campaign.planning.plan import package_versions
mccover.read_analysis("background.json", patch="patchset.json#m200")
print(*package_versions())
"""


@pytest.mark.parametrize("algorithm", ["md5", "sha256"])
@pytest.mark.parametrize(
    "content",
    [
        json.loads((INPUTS / "background.json").read_text()),
        {"z": {"b": None, "a": True}, "μ→ττ": ['é "\n', 1, 1.0, 1e-7, 1e22, 0.1 + 0.2]},
    ],
)
def test_the_digest_is_pyhfs(content, algorithm):
    assert workspace_digest(content, algorithm) == pyhf.utils.digest(content, algorithm)


def test_half_of_a_surrogate_pair_has_a_digest_of_its_own():
    assert workspace_digest(["\ud800"], "md5") != workspace_digest(["\ud801"], "md5")


def test_a_patchset_is_read_without_pyhf():
    command = sys.executable, "-c", WITHOUT_PYHF
    versions = subprocess.check_output(command, cwd=INPUTS, text=True).split()
    assert "numpy" in versions
    assert "pyhf" not in versions
