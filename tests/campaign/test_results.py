import re
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr
from campaigns import REPOSITORY, Study
from zarr.storage import ZipStore

from mccover.campaign.results.opening import open_results
from mccover.errors import InputError

FIXTURE = REPOSITORY / "tests" / "campaign" / "format_1.zip"


@pytest.fixture
def stored(tmp_path):
    """A campaign that was written in format 1."""
    shutil.unpack_archive(FIXTURE, tmp_path)
    return tmp_path / "tiny"


def plain(folder, pattern):
    (path,) = folder.parent.glob(f"store/v1/**/{pattern}.zarr")
    return xr.open_zarr(path, consolidated=False)


def test_format_1_reads_as_it_does_in_plain_xarray(stored):
    summary, toys = open_results(stored), open_results(stored, point=0).squeeze(["method", "cl"])
    for table in ("coverage.csv", "diagnostics.csv"):
        (row,) = pd.read_csv(stored / table).to_dict("records")
        assert {name: summary[name].item() for name in row} == pytest.approx(row)
    for kind, names in {
        "templates": ["templates"],
        "data": ["data"],
        "diagnostics": ["noise_share"],
        "fits": ["estimate", "sigma", "t_true"],
        "intervals": ["lower", "upper", "critical", "status"],
    }.items():
        for name in names:
            np.testing.assert_array_equal(toys[name], plain(stored, f"{kind},*")[name])
    assert toys.attrs["config"]["seed"] == plain(stored, "fits,*").attrs["config"]["seed"] == 1


def test_the_arrays_of_format_2_differ_from_format_1_in_the_templates_alone(stored, tmp_path):
    study = Study(tmp_path / "new", **open_results(stored).attrs["config"])
    study.run_here()

    def layout(stores, groups):
        return {
            (re.sub(r",v=.*", "", str(path.relative_to(stores))), name): array.metadata.to_dict()
            for path, group in groups
            for name, array in zarr.open_group(group, mode="r").arrays()
        }

    first = stored.parent / "store" / "v1"
    old = layout(first, [(path, path) for path in first.glob("**/*.zarr")])
    new = layout(study.stores, [(path, ZipStore(path)) for path in study.segments()])
    assert new.keys() == old.keys()
    (changed,) = (name for name in new if repr(new[name]) != repr(old[name]))
    assert changed[0].endswith("seed=1/templates")
    assert new[changed]["dimension_names"] == ("toy", "noisy_yield")


@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        ("store/**/lower/c.0", "lower/c.0: this chunk is missing"),
        ("store/**/templates,*/templates/c.*", "this chunk is missing"),
        ("tiny/coverage.zarr/failed/c/0/0/0/0", "a chunk of failed is missing"),
        ("tiny/coverage.zarr/bias/zarr.json", "damaged"),
    ],
)
def test_a_lost_file_is_named(stored, pattern, message):
    next(stored.parent.glob(pattern)).unlink()
    with pytest.raises(InputError, match=message):
        open_results(stored, point=0).load()


def test_a_changed_summary_is_refused(stored):
    chunk = stored / "coverage.zarr/coverage/c/0/0/0/0"
    chunk.write_bytes(b"?" + chunk.read_bytes()[1:])
    with pytest.raises(InputError, match="checksum"):
        open_results(stored)
    metadata = stored / "coverage.zarr/zarr.json"
    metadata.write_text(metadata.read_text().replace('"format_version": 1', '"format_version": 99'))
    with pytest.raises(InputError, match="has format 99"):
        open_results(stored)


def test_a_result_that_is_not_there_is_refused(stored):
    for arguments, message in [
        ((stored.parent,), "finished campaign"),
        ((stored, 1), "points are 0 to 0"),
        ((stored, 0, 5), "no shift 5"),
        ((stored, None, 0), "Give a point"),
    ]:
        with pytest.raises(InputError, match=message):
            open_results(*arguments)


def test_the_manual_s_examples_and_a_ragged_campaign(tmp_path, monkeypatch):
    models = [
        {},
        {"toys": 80, "methods": ["gauss.plr"], "shifts": [5]},
        {"methods": [], "n_bins": 4},
    ]
    study = Study(tmp_path, name="default", toys=50, methods=["gauss_bb.score"], models=models)
    study.run_here()
    monkeypatch.chdir(tmp_path)
    manual = (REPOSITORY / "docs" / "results.md").read_text()
    names = {}
    for example in re.findall(r"```python\n(.*?)```", manual, re.DOTALL):
        exec(example, names)
    summary, toys = names["summary"], names["toys"]
    cell = summary.sel({"point": 0, "method": "gauss_bb.score", "shift": 5, "cl": 0.6827})
    assert names["covered"].sum() / 50 == cell["coverage"]
    assert (toys["status"] > 0).sum("toy").values.tolist() == [[50], [80]]
    assert (summary["toys"].sel(point=1) == 0).all()
    assert summary["coverage"].sel(point=1).isnull().all()
    assert summary["noise_share"][1] == open_results(study.results, 1)["noise_share"].mean()
    for name in (*summary.variables, *toys.variables):
        assert f"`{name}`" in manual
