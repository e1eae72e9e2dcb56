"""Reads a user's text file, whichever editor or spreadsheet saved it."""

import codecs
from pathlib import Path

from gridpact.errors import InputError

MIB = 1 << 20

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# A zip archive (.xlsx, .ods, .numbers), and the container of the older .xls.
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_text(path: Path, *, limit_mib: int) -> str:
    """The file's text, with every line ending turned into a newline."""
    try:
        with path.open("rb") as file:
            data = file.read(limit_mib * MIB + 1)
    except OSError as error:
        raise InputError.at(path, f"cannot be read: {error.strerror}") from error
    if len(data) > limit_mib * MIB:
        raise InputError.at(path, f"is larger than the limit of {limit_mib} MiB")
    return decode_text(path, data)


def decode_text(path: object, data: bytes) -> str:
    """As `read_text`, of bytes that came from somewhere else."""
    if data.startswith(_WORKBOOKS):
        cause = "is a spreadsheet workbook or an archive, not text; save a table as CSV"
        raise InputError.at(path, cause)
    try:
        text = _decode(data)
    except UnicodeDecodeError as error:
        raise InputError.at(path, "is not a text file; save it as UTF-8 text") from error
    if "\0" in text:
        raise InputError.at(path, "is not a text file; save it as UTF-8 text")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    if b"\0" in data[:2]:
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Keys, numbers and dates are ASCII in every legacy code page, so a wrong guess
        # can only garble a name or a comment.
        return data.decode("cp1252", errors="replace")
