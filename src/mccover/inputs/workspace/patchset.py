"""The signals that a patchset lists."""

from pathlib import Path

from pydantic import BaseModel, FiniteFloat

from mccover.errors import InputError
from mccover.inputs.validation.messages import validated
from mccover.inputs.workspace.json_file import load_json


class _Signal(BaseModel):
    name: str
    values: list[FiniteFloat | str] = []


class _Patch(BaseModel):
    metadata: _Signal


class _Axes(BaseModel):
    labels: list[str] = []


class _Listing(BaseModel):
    metadata: _Axes
    patches: list[_Patch]


def patches_of(path: Path) -> list[tuple[str, dict[str, float | str]]]:
    """The name of each patch, and its values by their labels. A plain patch lists none."""
    content = load_json(path)
    if not (isinstance(content, dict) and "patches" in content):
        return []
    listing = validated(_Listing, content, path)
    labels, signals = listing.metadata.labels, [patch.metadata for patch in listing.patches]
    for one in signals:
        if len(one.values) != len(labels):
            raise InputError(
                f"{path}: the patch {one.name!r} has {len(one.values)} values, and the patchset "
                f"has {len(labels)} labels. Give one value for each label."
            )
    return [(one.name, dict(zip(labels, one.values, strict=True))) for one in signals]
