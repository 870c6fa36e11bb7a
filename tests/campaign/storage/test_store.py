import numpy as np
import pytest
import xarray as xr

from mccover.campaign.storage import store as store_module
from mccover.campaign.storage.manifest import is_current, write_manifest
from mccover.campaign.storage.store import Layout, Store
from mccover.campaign.storage.zarr_array import DamagedStoreError

VALUES = np.arange(60.0).reshape(20, 3)
DIMENSIONS = {"status": ("toy",), "values": ("toy", "bin"), "flag": ("toy",)}


def columns(rows):
    values = VALUES[rows.start : rows.stop]
    return {"status": np.ones(len(rows), np.uint8), "values": values, "flag": values[:, 0] > 5}


@pytest.fixture
def store(tmp_path):
    """Six of ten toys, in blocks of four."""
    store = Store(tmp_path / "some.zarr", tmp_path / "scratch")
    store.create(Layout(DIMENSIONS, 10, 4, {"note": "hello"}), columns(range(1)))
    for rows in (range(4, 6), range(4)):
        store.write(rows, columns(rows))
    return store


def test_plain_xarray_reads_a_store(store):
    store.grow(13)
    opened = xr.open_zarr(store.path, consolidated=False).load()
    assert opened["values"].dims == ("toy", "bin")
    np.testing.assert_array_equal(opened["values"][:6], VALUES[:6])
    np.testing.assert_array_equal(opened["flag"][:6], VALUES[:6, 0] > 5)
    np.testing.assert_array_equal(opened["status"], [1] * 6 + [0] * 7)
    assert np.isnan(opened["values"][6:]).all()
    assert (opened.attrs["format_version"], opened.attrs["note"]) == (2, "hello")


def test_a_block_is_extended_and_never_shortened(store):
    assert store.missing(10) == [range(6, 8), range(8, 10)]
    assert (store.missing(5), store.count_finished(5), store.count_finished(99)) == ([], 5, 6)
    store.write(range(6, 8), columns(range(6, 8)))
    store.write(range(4, 5), columns(range(4, 5)))
    np.testing.assert_array_equal(store.read(range(3, 8))["values"], VALUES[3:8])


def test_unfinished_rows_are_not_read(store):
    with pytest.raises(DamagedStoreError, match="toy 6 is not computed"):
        store.read(range(7), "values")


@pytest.mark.parametrize("chunk", ["values/c.1.0", "status/c.1"])
@pytest.mark.parametrize(
    "damage",
    [
        lambda path: path.unlink(),
        lambda path: path.write_bytes(b""),
        lambda path: path.write_bytes(bytes(4)),
        lambda path: path.write_bytes(path.read_bytes()[:-1]),
        lambda path: path.write_bytes(path.read_bytes()[:9] + b"?" + path.read_bytes()[10:]),
    ],
)
def test_a_damaged_chunk_is_named_and_counts_as_missing(store, chunk, damage):
    damage(store.path / chunk)
    assert store.missing(6) == [range(4, 6)]
    with pytest.raises(DamagedStoreError, match=chunk):
        store.read(range(6))


def test_a_manifest_notices_a_lost_chunk(store, tmp_path):
    manifest = tmp_path / "manifest.json"
    write_manifest(manifest, [store.path], tmp_path, store.scratch)
    assert is_current(manifest, tmp_path)
    (store.path / "values/c.0.0").unlink()
    assert not is_current(manifest, tmp_path)


@pytest.mark.parametrize("files_written", [0, 1, 2])
@pytest.mark.parametrize(("rows", "finished"), [(range(6, 8), 2), (range(2), 0)])
def test_an_interrupted_write_vouches_for_no_new_row(
    store, monkeypatch, files_written, rows, finished
):
    """The second case mends a damaged block for a campaign that wants fewer toys than it had."""
    (store.path / "values/c.0.0").unlink()
    write_file, allowed = store_module.write_file, iter(range(files_written))

    def write_some(*arguments):
        next(allowed)
        write_file(*arguments)

    monkeypatch.setattr(store_module, "write_file", write_some)
    with pytest.raises(StopIteration):
        store.write(rows, columns(rows))
    assert store.finished(rows.start // 4) == finished
