"""What an operator types about a customer: names, numbers and moments."""

import re
import unicodedata
from datetime import datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

from coordinator.billing.fonts import unprintable
from gridpact.errors import InputError

_LONGEST = 200
_MOST_LINES = 6
_NUMBER = re.compile(r"\d{1,9}(?:[.,](\d+))?")
_DOTTED_DATE = re.compile(r"(\d{1,2})\.(\d{1,2})\.(\d{4})")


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
    """With a decimal point or comma, and no grouping of thousands."""
    match = _NUMBER.fullmatch(text.strip())
    if not match or len(match[1] or "") > places:
        cause = f"a number such as 1234.5, with no sign and up to {places} decimals"
        raise InputError(f'{what} should be {cause}, but is "{text[:40]}"')
    if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", match[0]):
        whole, part = re.split("[.,]", match[0])
        raise InputError(f'{what} "{match[0]}" is ambiguous; write {whole}{part} or 0{match[0]}')
    return Decimal(match[0].replace(",", "."))


def register_wh(what: str, kwh: str | None) -> int | None:
    return int(typed_number(what, kwh, places=3).scaleb(3)) if kwh else None


def typed_moment(what: str, text: str, zone: ZoneInfo) -> int:
    """A date alone stands for its first moment."""
    iso = _DOTTED_DATE.sub(lambda day: f"{day[3]}-{day[2]:0>2}-{day[1]:0>2}", text.strip())
    iso = re.sub(r"^(\d{4})/(\d\d)/", r"\1-\2-", iso)
    try:
        moment = datetime.fromisoformat(iso)
    except ValueError:
        cause = 'a date such as 2024-06-01, or a time such as "2024-06-01 12:00"'
        raise InputError(f'{what} should be {cause}, but is "{text[:40]}"') from None
    if not 1971 <= moment.year < 3000:
        raise InputError(f"{what} is in the year {moment.year}")
    return int(moment.replace(tzinfo=moment.tzinfo or zone).timestamp())
