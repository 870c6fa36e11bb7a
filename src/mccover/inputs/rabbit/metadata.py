"""The type of a file's systematics, which only its pickled metadata record.

Unpickling would run code from the file, so its bytes are only listed.
"""

import pickletools
from collections.abc import Iterator

import numpy as np

from mccover.inputs.limits import require_size
from mccover.inputs.rabbit.hdf5_file import TensorFile

_DATASET = "meta/pickle_data"
_MAX_BYTES = 200_000_000
_TYPES = ("log_normal", "normal")
_FLAGS = {"NEWTRUE": True, "NEWFALSE": False}


def is_log_normal(file: TensorFile) -> bool:
    """Whether the systematics are log-normal, which is rabbit's default, and not normal."""
    if _DATASET not in file:
        return True
    require_size(f"{file.path}, dataset {_DATASET}", "bytes", file.shape(_DATASET)[0], _MAX_BYTES)
    try:
        items = [None, None, *_pushed(file.array(_DATASET, dtype=np.uint8).tobytes()), None]
    except ValueError as error:
        raise file.error(_DATASET, f"it is damaged ({error}). Write the file again.") from None
    places = range(2, len(items) - 1)
    if any(items[k] == "exponential_transform" and items[k + 1] is True for k in places):
        raise file.error(_DATASET, "exponential_transform is retired. Write the file without it.")
    found = [k for k in places if items[k] == "systematic_type"]
    if len({items[k + 1] for k in found}) > 1:  # The author's own options may hold the key too.
        found = [k for k in found if items[k - 2] == "symmetric_tensor"] or found
    kinds = {items[k + 1] for k in found} or {_TYPES[0]}
    if len(kinds) > 1 or not kinds <= set(_TYPES):
        raise file.error(_DATASET, f"systematic_type should be one of {', '.join(_TYPES)}.")
    return kinds == {_TYPES[0]}


def _pushed(content: bytes) -> Iterator[str | bool | None]:
    """Each item that the pickle puts on its stack: text, a flag, or None for anything else."""
    remembered: list[str | bool | None] = []
    latest: str | bool | None = None
    for opcode, argument, _ in pickletools.genops(content):
        if opcode.name == "MEMOIZE":
            remembered.append(latest)
        elif opcode.name != "FRAME":
            if opcode.name in ("BINGET", "LONG_BINGET") and isinstance(argument, int):
                latest = remembered[argument] if argument < len(remembered) else None
            else:
                latest = argument if isinstance(argument, str) else _FLAGS.get(opcode.name)
            yield latest
