"""The segments that a release wrote, with the zarr package as the reference."""

import shutil

import pytest
import zarr
from campaigns import REPOSITORY, damage, rows_of
from numpy.testing import assert_array_equal
from zarr.storage import ZipStore

from mccover import InputError, open_results
from mccover.campaign.storage.store import Store


@pytest.fixture
def results(tmp_path):
    shutil.unpack_archive(REPOSITORY / "tests" / "release" / "055124b" / "format_2.zip", tmp_path)
    return tmp_path


def test_every_array_is_read_as_zarr_reads_it(results):
    kinds = set()
    for segment in results.glob("store/**/*.zarr.zip"):
        columns = Store(segment.parent).read(rows_of(segment))
        with ZipStore(segment) as archive:
            arrays = dict(zarr.open_group(archive, mode="r").arrays())
            assert columns.keys() == arrays.keys()
            for name, array in arrays.items():
                assert_array_equal(columns[name], array[:], strict=True)
        kinds.add(segment.parent.name.partition(",")[0])
    assert kinds == {"truth", "templates", "data", "diagnostics", "fits", "ensembles", "intervals"}


@pytest.mark.parametrize(
    ("kind", "member"), [("truth", "nominal/c.0.0"), ("templates", "templates/c.0.0")]
)
def test_damage_is_named(results, kind, member):
    for segment in results.glob(f"store/**/{kind},*/*.zarr.zip"):
        damage(segment, member)
    with pytest.raises(InputError, match=member):
        open_results(results / "released", point=3, shift=2).load()
