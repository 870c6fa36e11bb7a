import json

from pinned import PINS, changed, measure


def test_numbers_change_only_with_their_algorithm_version(tmp_path):
    pinned, measured = json.loads(PINS.read_text()), measure(tmp_path)
    assert not changed(pinned, measured), "Raise ALGORITHM_VERSIONS in planning/plan.py."
    assert pinned.keys() == measured.keys(), "Record the new numbers: python tests/pinned.py"
