"""JSON files, and the patches that add a signal to a workspace."""

import hashlib
import json
from pathlib import Path
from typing import Any, NamedTuple

import jsonpatch
from pydantic import BaseModel, RootModel

from mccover.errors import InputError, listing, suggestion
from mccover.inputs.validation.messages import validated
from mccover.inputs.validation.text_file import read_text

MAX_MEGABYTES = 200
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
    metadata: _PatchsetMetadata
    patches: list[_Patch]


def load_json(path: Path) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        for key, value in pairs:
            if key in mapping:
                raise InputError(f"{path}: the key {key!r} is set twice in one object. Keep one.")
            mapping[key] = value
        return mapping

    text = read_text(path, MAX_MEGABYTES)
    try:
        return json.loads(text, object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}. "
            "Check the brackets and commas there, and that the file is not truncated."
        ) from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError(
            f"{path}: nested too deeply, or a number has too many digits. Check the file."
        ) from None


def apply_patch(content: Any, patch: str, blind: bool) -> Patched:
    """Apply ``FILE``, or ``FILE#NAME`` of a patchset. `content` is changed in place."""
    path, name = Path(patch), None
    if "#" in path.name and not path.is_file():
        file, _, name = patch.rpartition("#")
        path = Path(file)
    given = load_json(path)
    if isinstance(given, dict) and "patches" in given:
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


def place_of(name: str, names: list[str], what: str, origin: object) -> int:
    """Where a name that the user has chosen stands in a file's list."""
    if name not in names:
        hint = suggestion(name, names, most=3)
        raise InputError(f"{origin}: there is no {what} {name!r}. {hint}")
    if names.count(name) > 1:
        raise InputError(f"{origin}: more than one {what} is named {name!r}. Keep one.")
    return names.index(name)


def workspace_digest(content: Any, algorithm: str) -> str:
    """The hash by which a patchset names its workspace, as pyhf defines it."""
    text = json.JSONEncoder(ensure_ascii=False, sort_keys=True).encode(content)
    # JSON can spell half of a surrogate pair, which strict UTF-8 refuses.
    return hashlib.new(algorithm, text.encode(errors="surrogatepass")).hexdigest()


def _choose(patchset: _Patchset, name: str | None, path: Path) -> _Patch:
    names = [patch.metadata.name for patch in patchset.patches]
    if name is None and len(names) != 1:
        raise InputError(
            f"{path}: this patchset holds {len(names)} patches. Name one as "
            f"{path.name}#NAME: {listing(names, 30)}."
        )
    return patchset.patches[0 if name is None else place_of(name, names, "patch", path)]


def _require_digests(digests: _Digests, content: Any, path: Path) -> None:
    """A patch finds its places by number, so on another workspace it could hit the wrong ones."""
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
