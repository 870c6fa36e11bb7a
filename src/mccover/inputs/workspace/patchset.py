"""The patches that add a signal to a workspace, alone or in a patchset."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import jsonpatch
from pydantic import BaseModel, FiniteFloat, RootModel

from mccover.errors import InputError, listing
from mccover.inputs.validation.messages import validated
from mccover.inputs.workspace.json_file import load_json, place_of, workspace_digest

MAX_COPIED_BYTES = 1_000_000  # a patch that copies a part into itself doubles it each time

Operations = list[dict[str, Any]]


class Patched(NamedTuple):
    content: Any
    source: Path
    notice: str


class _PatchName(BaseModel):
    name: str


class _Patch(BaseModel):
    metadata: _PatchName
    patch: Operations


class _Digests(BaseModel):
    md5: str | None = None
    sha256: str | None = None


class _PatchsetMetadata(BaseModel):
    digests: _Digests


class _Patchset(BaseModel):
    """A patchset, as far as it is needed to apply a patch."""

    metadata: _PatchsetMetadata
    patches: list[_Patch]


class _Signal(BaseModel):
    name: str
    values: list[FiniteFloat | str] = []


class _ListedPatch(BaseModel):
    metadata: _Signal


class _Axes(BaseModel):
    labels: list[str] = []


class _Listing(BaseModel):
    """A patchset, as far as it is needed to list its signals."""

    metadata: _Axes
    patches: list[_ListedPatch]


def is_patchset(content: Any) -> bool:
    return isinstance(content, dict) and "patches" in content


def patches_of(path: Path) -> list[tuple[str, dict[str, float | str]]]:
    """The name of each patch, and its values by their labels. A plain patch lists none."""
    content = load_json(path)
    if not is_patchset(content):
        return []
    listed = validated(_Listing, content, path)
    labels, signals = listed.metadata.labels, [patch.metadata for patch in listed.patches]
    for one in signals:
        if len(one.values) != len(labels):
            raise InputError(
                f"{path}: the patch {one.name!r} has {len(one.values)} values, and the patchset "
                f"has {len(labels)} labels. Give one value for each label."
            )
    return [(one.name, dict(zip(labels, one.values, strict=True))) for one in signals]


def apply_patch(content: Any, patch: str, blind: bool) -> Patched:
    """Apply ``FILE``, or ``FILE#NAME`` of a patchset. `content` is changed in place."""
    path, name = Path(patch), None
    if "#" in path.name and not path.is_file():
        file, _, name = patch.rpartition("#")
        path = Path(file)
    given = load_json(path)
    if is_patchset(given):
        patchset = validated(_Patchset, given, path)
        chosen = _choose(patchset, name, path)
        operations, notice = chosen.patch, f"Applied {chosen.metadata.name} of {path.name}."
        if blind:
            notice += " Its digest covers the observed counts, so it is not checked."
        else:
            _require_digests(patchset.metadata.digests, content, path)
    elif name is None and isinstance(given, list):
        operations = validated(RootModel[Operations], given, path).root
        notice = f"Applied the patch {path.name}."
    else:
        raise InputError(
            f"{patch}: expected a list of patch operations as FILE, or a patchset as FILE#NAME."
        )
    return Patched(_apply(operations, content, path), path, notice)


def _choose(patchset: _Patchset, name: str | None, path: Path) -> _Patch:
    names = [patch.metadata.name for patch in patchset.patches]
    if name is None and len(names) != 1:
        raise InputError(
            f"{path}: this patchset holds {len(names)} patches. Name one as "
            f"{path.name}#NAME: {listing(names, 30)}."
        )
    return patchset.patches[0 if name is None else place_of(name, names, "patch", path)]


def _require_digests(digests: _Digests, content: Any, path: Path) -> None:
    """Refuse a patchset that was made for another workspace.

    A patch finds its places by number, so there it could hit the wrong ones.
    """
    for algorithm, digest in digests:
        if digest is not None and workspace_digest(content, algorithm) != digest.lower():
            raise InputError(
                f"{path}: this patchset was made for another workspace (its {algorithm} digest "
                "differs). Give the workspace that was published with it."
            )


def _apply(operations: Operations, content: Any, path: Path) -> Any:
    copied = 0
    for index, operation in enumerate(operations):
        place = f"{path}, operation {index}"
        try:
            if operation.get("op") == "copy":
                original = jsonpatch.JsonPointer(operation.get("from", "")).resolve(content)
                copied += len(json.dumps(original))
            if copied <= MAX_COPIED_BYTES:
                content = jsonpatch.apply_patch(content, [operation], in_place=True)
        except (jsonpatch.JsonPatchException, jsonpatch.JsonPointerException, TypeError):
            # The library's own message quotes the workspace, observed counts included.
            raise InputError(
                f"{place}: cannot {operation.get('op')!r} at {operation.get('path')!r}. "
                "Check that the patch is complete, and belongs to this workspace."
            ) from None
        if copied > MAX_COPIED_BYTES:
            raise InputError(f"{place}: copies more than {MAX_COPIED_BYTES:,} bytes. Copy less.")
    return content
