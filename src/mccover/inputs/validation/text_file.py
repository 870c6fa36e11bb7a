"""Opening a user's file: the one place where bytes become text."""

import codecs
import gzip
import re
import zlib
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


def read_text(path: Path, max_megabytes: int, notices: list[str] | None = None) -> str:
    """The text of a file, with plain newlines and no byte-order mark. A .gz file is unpacked.

    It must be Unicode, unless there are `notices` to say that it was read as Windows-1252.
    """
    text = _decode(_content(path, max_megabytes), path, notices)
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file. Save it as UTF-8 text.")
    # Joining files, or saving one twice, leaves marks beyond the first character.
    return re.sub(r"\r+\n?", "\n", text).replace("\ufeff", "").removesuffix("\x1a")


def _content(path: Path, max_megabytes: int) -> bytes:
    """The bytes of a file, unpacked, and refused if they are too many."""
    require_file(path)
    most = max_megabytes * MEGABYTE
    try:
        if path.suffix.lower() == ".gz":
            with gzip.open(path) as file:
                content = file.read(most + 1)
            amount = "is large once unpacked" if len(content) > most else None
        elif (size := path.stat().st_size) > most:
            amount = f"has {size / MEGABYTE:.1f} MB"
        else:
            content, amount = path.read_bytes(), None
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise InputError(
            f"{path}: cannot be unpacked; it may be truncated ({error}). Copy it again."
        ) from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    if amount:
        raise InputError(
            f"{path}: the file {amount}, above the limit of {max_megabytes} MB for its kind. "
            "Check that it is the right file."
        )
    return content


def _decode(content: bytes, path: Path, notices: list[str] | None) -> str:
    encoding = _encoding(content)
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content[: error.start].decode(encoding, errors="replace").count("\n") + 1
        if notices is None or encoding != "utf-8":
            raise InputError(
                f"{path}, line {line}: byte 0x{content[error.start]:02x} is not {encoding.upper()} "
                "text, and the file does not say which encoding it has. Save it as UTF-8 text."
            ) from None
    notices.append(
        f"{path.name} is not UTF-8 text (line {line}), and is read as Windows-1252. "
        "That can only change letters in names and comments."
    )
    return content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="backslashreplace")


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
