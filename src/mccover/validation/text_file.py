"""Opening a user's file: the one place where bytes become text."""

import codecs
import re
from pathlib import Path

from mccover.errors import InputError

MEGABYTE = 1_000_000

# UTF-32 comes first, since its little-endian mark begins like that of UTF-16.
_BYTE_ORDER_MARKS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
}


def require_file(path: Path) -> None:
    """Refuse anything but a regular file: a pipe or a device might never end."""
    try:
        if path.is_file():
            return
        cause = "this is not a regular file" if path.exists() else "no such file"
    except OSError as error:
        cause = str(error.strerror)
    raise InputError(f"{path}: {cause}. Check the path.")


def read_text(path: Path, max_megabytes: int) -> str:
    """The text of a Unicode file, with plain newlines and no byte-order mark."""
    require_file(path)
    if (size := path.stat().st_size / MEGABYTE) > max_megabytes:
        raise InputError(
            f"{path}: the file has {size:.1f} MB, above the limit of {max_megabytes} MB for its "
            "kind. Check that it is the right file."
        )
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    text = _decode(content, path)
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file. Save it as UTF-8 text.")
    # Joining files, or saving one twice, leaves marks beyond the first character.
    return re.sub(r"\r+\n?", "\n", text).replace("\ufeff", "").removesuffix("\x1a")


def _decode(content: bytes, path: Path) -> str:
    encoding = _encoding(content)
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content[: error.start].decode(encoding, errors="replace").count("\n") + 1
        raise InputError(
            f"{path}, line {line}: byte 0x{content[error.start]:02x} is not {encoding.upper()} "
            "text, and the file does not say which encoding it has. Save it as UTF-8 text."
        ) from None


def _encoding(content: bytes) -> str:
    for marks, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(marks):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte of each ASCII character.
    if re.match(rb"(?:[^\0]\0){2}", content):
        return "utf-16-le"
    if re.match(rb"(?:\0[^\0]){2}", content):
        return "utf-16-be"
    return "utf-8"
