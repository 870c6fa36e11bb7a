import json

import pytest
from workspaces import modifier

from mccover.inputs.read import read_analysis


@pytest.fixture
def spec():
    """Every type of modifier, in channels and samples that are not in pyhf's sorted order."""
    lumi = modifier("lumi", "lumi")
    signal = [
        modifier("mu", "normfactor"),
        lumi,
        modifier("stat_SR", "staterror", [2.0, 3.0, 2.5]),
    ]
    top_in_sr = [
        lumi,
        modifier("stat_SR", "staterror", [9.0, 7.0, 5.0]),
        modifier("jes", "normsys", {"hi": 1.06, "lo": 0.97}),
        modifier("jes", "histosys", {"hi_data": [410, 300, 190], "lo_data": [385, 300, 206]}),
    ]
    top_in_cr = [
        modifier("jes", "normsys", {"hi": 1.02, "lo": 0.99}),
        modifier("top_stat", "shapesys", [4.0, 3.0, 2.0]),
    ]
    fakes = [modifier("fakes", "shapefactor")]
    fakes_in_sr = [
        *fakes,
        modifier("transfer", "histosys", {"hi_data": [55, 42, 30], "lo_data": [45, 38, 30]}),
    ]
    lumi_setting = {"inits": [1.0], "auxdata": [1.01], "sigmas": [0.02], "bounds": [[0.5, 1.5]]}
    return {
        "channels": [
            {
                "name": "SR",
                "samples": [
                    {"name": "signal", "data": [20, 90, 40], "modifiers": signal},
                    {"name": "top", "data": [400, 300, 200], "modifiers": top_in_sr},
                    {"name": "fakes", "data": [50, 40, 30], "modifiers": fakes_in_sr},
                ],
            },
            {
                "name": "CR",
                "samples": [
                    {"name": "top", "data": [80, 60, 40], "modifiers": top_in_cr},
                    {"name": "fakes", "data": [500, 400, 300], "modifiers": fakes},
                ],
            },
        ],
        "observations": [
            {"name": "CR", "data": [640, 430, 360]},
            {"name": "SR", "data": [520, 470, 275]},
        ],
        "measurements": [
            {
                "name": "fit",
                "config": {"poi": "mu", "parameters": [{"name": "lumi", **lumi_setting}]},
            }
        ],
        "version": "1.0.0",
    }


@pytest.fixture
def read(write):
    def read(spec, **options):
        return read_analysis(write("workspace.json", json.dumps(spec)), **options)

    return read
