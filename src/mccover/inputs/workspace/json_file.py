"""Reading a JSON file, finding a name in it, and the digest of its content."""

import hashlib
import json
from pathlib import Path
from typing import Any

from mccover.errors import InputError, suggestion
from mccover.inputs.validation.text_file import read_text

MAX_MEGABYTES = 200


def load_json(path: Path) -> Any:
    """The content of a JSON file. A key that is set twice in one object is refused."""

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
