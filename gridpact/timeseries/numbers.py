"""Numbers, with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Iterable

_MISSING = frozenset({"", "-", "null", "none", "na", "n/a", "n/e", "#n/a", "nan"})
_MISSING |= {"--", "\N{EN DASH}", "unavailable", "unknown"}
_TIDY = str.maketrans(
    {
        "\N{MINUS SIGN}": "-",
        "\N{RIGHT SINGLE QUOTATION MARK}": "'",
        "\N{FULLWIDTH FULL STOP}": ".",
    }
)
_PLAIN = re.compile(r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")


def is_missing(text: str) -> bool:
    return text.lower() in _MISSING


def is_number(text: str) -> bool:
    text = text.translate(_TIDY)
    return bool(_PLAIN.fullmatch(text) or _GROUPED.fullmatch(text))


def decimal_marks(cells: Iterable[str], delimiter: str) -> frozenset[str]:
    """The marks that a file uses for decimals, which settle what `1,234` means in it."""
    marks: set[str] = set()
    has_hundreds = False
    for text in (cell.translate(_TIDY) for cell in cells):
        if _EITHER.fullmatch(text):
            continue
        if _PLAIN.fullmatch(text):
            marks.update(mark for mark in ".," if mark in text)
            has_hundreds |= len(text) == 3 and text.isdecimal()
        elif (grouped := _GROUPED.fullmatch(text)) and grouped[2]:
            marks.add(grouped[2])
    if marks:
        return frozenset(marks)
    if delimiter == ",":
        return frozenset(".")
    # Beside 850, 1.234 is a whole number; beside 2 it has three decimals.
    return frozenset(() if has_hundreds else ".,")


def parse_number(text: str, marks: frozenset[str]) -> float:
    """Raises ValueError, with the cause, for anything but a finite number."""
    text = text.translate(_TIDY)
    either = _EITHER.fullmatch(text)
    if _PLAIN.fullmatch(text) and not (either and either[1] not in marks):
        number = float(text.replace(",", "."))
    elif grouped := _GROUPED.fullmatch(text):
        number = float(text.replace(grouped[1], "").replace(",", "."))
    else:
        raise ValueError("is not a number; leave a missing reading blank")
    if not math.isfinite(number):
        raise ValueError("is too large a number")
    return number
