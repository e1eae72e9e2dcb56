"""What an operator types about a customer: names, numbers and moments."""

import re
import unicodedata
from contextlib import suppress
from datetime import datetime, time, timedelta, timezone
from decimal import Decimal
from zoneinfo import ZoneInfo

from coordinator.billing.fonts import unprintable
from coordinator.billing.invoice import exact
from gridpact.errors import InputError
from gridpact.timeseries.numbers import parse_number
from gridpact.timeseries.stamps import parse_stamp

_LONGEST = 200
_MOST_LINES = 6
_LARGEST = 10**9


def printable(what: str, text: str, *, most_lines: int = 1) -> str:
    """Tidied, and known to fit on an invoice."""
    composed = unicodedata.normalize("NFC", text).replace("\ufeff", "").replace("\u200b", "")
    lines = [" ".join(line.split()) for line in composed.splitlines() if line.strip()]
    if not lines:
        raise InputError(f"{what} is empty")
    if len(lines) > most_lines or max(map(len, lines)) > _LONGEST:
        raise InputError(f"{what} may have {most_lines} line(s) of up to {_LONGEST} characters")
    if missing := unprintable("".join(lines)):
        raise InputError(f"{what} holds {missing!r}, which an invoice cannot print")
    return "\n".join(lines)


def postal_address(text: str) -> str:
    return printable("the address", text, most_lines=_MOST_LINES)


def typed_number(what: str, text: str, *, places: int) -> Decimal:
    """With a decimal point or comma."""
    if either := re.fullmatch(r"([1-9]\d{0,2})[.,](\d{3})", text := text.strip()):
        raise InputError(f'{what} "{text}" is ambiguous; write {either[1]}{either[2]} or {text}0')
    with suppress(ValueError):
        number = exact(parse_number(text, frozenset(".,")))
        if 0 <= number < _LARGEST and number == round(number, places):
            return number
    cause = f"a number such as 1234.5, with no sign and up to {places} decimals"
    raise InputError(f'{what} should be {cause}, but is "{text[:40]}"')


def register_wh(what: str, kwh: str | None) -> int | None:
    return int(typed_number(what, kwh, places=3).scaleb(3)) if kwh else None


def typed_moment(what: str, text: str, zone: ZoneInfo) -> int:
    """A date alone stands for its first moment."""
    stamp = parse_stamp(text.strip())
    days = {stamp.date.read("dmy"), stamp.date.read("mdy")} if stamp and stamp.date else set()
    possible = sorted(day for day in days if day and day.year > 1970)
    if not (stamp and possible):
        cause = 'a date such as 2024-06-01, or a time such as "2024-06-01 12:00"'
        raise InputError(f'{what} should be {cause}, but is "{text[:40]}"')
    if len(possible) > 1:
        raise InputError(f'{what} "{text}" is ambiguous; write {possible[0]} or {possible[1]}')
    offset = zone if stamp.offset_s is None else timezone(timedelta(seconds=stamp.offset_s))
    start = datetime.combine(possible[0], time(), offset)
    return int((start + timedelta(seconds=stamp.clock_s or 0)).timestamp())
