import random
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr
from campaigns import damage
from zarr.storage import ZipStore

from mccover.campaign.storage import retry
from mccover.campaign.storage import store as store_module
from mccover.campaign.storage.folders import Folders
from mccover.campaign.storage.manifest import is_current, write_manifest
from mccover.campaign.storage.store import Layout, Store, blocks
from mccover.campaign.storage.zarr_array import DamagedStoreError

VALUES = np.arange(120.0).reshape(40, 3)
DIMENSIONS = {"status": ("toy",), "values": ("toy", "bin"), "flag": ("toy",)}


def columns(rows):
    values = VALUES[rows.start : rows.stop]
    return {"status": np.ones(len(rows), np.uint8), "values": values, "flag": values[:, 0] > 5}


def write(store, *ranges, block=4):
    for rows in ranges:
        store.create(Layout(DIMENSIONS, 10, block, {"note": "hello"}), columns(rows))
        store.write(rows, columns(rows))


def files(store):
    return [path.name for path in store.path.iterdir()]


def assert_holds(store, rows):
    np.testing.assert_array_equal(store.read(rows)["values"], VALUES[rows.start : rows.stop])


@pytest.fixture
def store(tmp_path):
    """Six toys, in blocks of four."""
    store = Store(tmp_path / "some")
    write(store, range(4, 6), range(4))
    store.merge(6)
    return store


def test_a_finished_store_is_one_file_that_plain_xarray_reads(store):
    write(store, range(6, 8), range(8, 9))
    store.merge(9)
    (segment,) = store.path.iterdir()
    assert segment.name == "0-9.zarr.zip"
    with ZipStore(segment) as group:
        opened = xr.open_zarr(group, consolidated=False).load()
    assert opened["values"].dims == ("toy", "bin")
    np.testing.assert_array_equal(opened["values"], VALUES[:9])
    np.testing.assert_array_equal(opened["flag"], VALUES[:9, 0] > 5)
    np.testing.assert_array_equal(opened["status"], [1] * 9)
    assert (opened.attrs["format_version"], opened.attrs["note"]) == (3, "hello")


def test_a_block_is_extended_and_never_shortened(store):
    assert store.missing(10) == [range(6, 8), range(8, 10)]
    assert (store.missing(5), store.count_finished(5), store.count_finished(99)) == ([], 5, 6)
    write(store, range(6, 8), range(4, 5))
    assert_holds(store, range(3, 8))
    store.merge(5)
    assert_holds(store, range(8))


def test_unfinished_rows_are_neither_read_nor_vouched_for(store):
    write(store, range(8, 12))
    for use in (lambda: store.read(range(7), "values"), lambda: store.merge(12)):
        with pytest.raises(DamagedStoreError, match="toy 6 is not computed"):
            use()
    store.merge(6)
    assert store.missing(12) == [range(6, 8)]


@pytest.mark.parametrize("chunk", ["values/c.1.0", "status/c.1"])
def test_a_damaged_chunk_is_named_and_only_its_block_is_missing(store, chunk):
    damage(store.path / "0-6.zarr.zip", chunk)
    assert store.missing(6) == [range(4, 6)]
    with pytest.raises(DamagedStoreError, match=chunk):
        store.read(range(6))
    write(store, range(4, 6))
    store.merge(6)
    assert files(store) == ["0-6.zarr.zip"]
    assert_holds(store, range(6))


def test_no_damage_to_a_segment_gives_other_numbers(store):
    segment = store.path / "0-6.zarr.zip"
    good = segment.read_bytes()
    flipped = [good[:i] + bytes([good[i] ^ 0x81]) + good[i + 1 :] for i in range(0, len(good), 3)]
    refused = 0
    for content in [b"", good[:-1], good[1:], good[: len(good) // 2], *flipped]:
        segment.write_bytes(content)
        try:
            assert_holds(Store(store.path), range(6))
        except DamagedStoreError:
            refused += 1
            assert store.count_finished(6) < 6
    assert refused > len(flipped) / 2


def test_a_renamed_segment_is_not_taken_for_other_toys(store):
    write(store, range(8, 12))
    (store.path / "8-12.zarr.zip").rename(store.path / "12-16.zarr.zip")
    assert store.count_finished(99) == 6


def test_a_manifest_notices_a_changed_store(store, tmp_path):
    manifest = tmp_path / "manifest.json"
    write_manifest(manifest, "needs", [store.path], Folders(tmp_path / "campaign"))
    assert is_current(manifest, "needs", tmp_path)
    (store.path / "0-6.zarr.zip").unlink()
    assert not is_current(manifest, "needs", tmp_path)


def test_an_interrupted_merge_loses_nothing_and_the_next_tidies_up(store, monkeypatch):
    write(store, range(6, 8))

    def killed(path, members, sync):
        path.with_suffix("." + "0" * 32).write_bytes(next(members)[1])
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(store_module, "write_archive", killed)
        with pytest.raises(KeyboardInterrupt):
            store.merge(8)
    assert (store.missing(8), len(files(store))) == ([], 3)
    store.merge(8)
    assert files(store) == ["0-8.zarr.zip"]


@pytest.mark.parametrize(
    "use", [lambda store: assert_holds(store, range(8)), lambda store: store.merge(8)]
)
def test_a_segment_that_shows_late_is_waited_for(store, monkeypatch, use):
    write(store, range(6, 8))
    segment = store.path / "6-8.zarr.zip"
    hidden = segment.rename(store.path / "hidden")
    with pytest.raises(DamagedStoreError, match="toy 6 is not computed"):
        use(Store(store.path, retry_seconds=0.05))
    pauses = []

    def sleep(seconds):
        pauses.append(seconds)
        if len(pauses) == 3:
            hidden.rename(segment)

    monkeypatch.setattr(retry.time, "sleep", sleep)
    use(Store(store.path, retry_seconds=600))
    assert len(pauses) == 3


def test_runs_that_share_a_store_without_a_lock_each_end_with_their_rows(tmp_path):
    def run(path, length, block, start):
        store = Store(path, retry_seconds=60)
        start.wait()
        lacking = store.missing(length) if store.is_readable() else [*blocks(range(length), block)]
        random.Random(length).shuffle(lacking)
        for rows in lacking:
            # Its own block size counts only if it is the first to create the store.
            write(Store(path, retry_seconds=60), rows, block=block)
        store.merge(length)
        assert_holds(store, range(length))

    runs = [(7, 4), (40, 4), (22, 8), (40, 2)]
    for attempt in range(10):
        path, start = tmp_path / str(attempt), threading.Barrier(len(runs))
        with ThreadPoolExecutor(len(runs)) as pool:
            for each in [pool.submit(run, path, *sizes, start) for sizes in runs]:
                each.result()
        assert_holds(Store(path), range(40))
