"""The spellings of one date, one time of day, or both."""

import re
from dataclasses import dataclass, replace
from datetime import date

from gridpact.timeseries.hints import DateOrder
from gridpact.units import DAY_S, HOUR_S

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?P<m>{'|'.join(_MONTHS)})[a-z]*\.?"
_DAY = r"(?P<d>\d\d?)(?:st|nd|rd|th|\.)?"
_YEAR = r"(?P<y>\d{4}|\d\d)"
_DATES = [
    re.compile(rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?{spelling}(?![\d:])")
    for spelling in (
        r"(?P<y>\d{4})[-/.](?P<m>\d\d?)[-/.](?P<d>\d\d?)",
        r"(?P<y>(?:19|20)\d\d)(?P<m>\d\d)(?P<d>\d\d)",
        rf"(?P<d>\d\d?)(?P<sep>[-/.]) ?(?P<m>\d\d?)(?P=sep) ?{_YEAR}",
        rf"{_DAY}[- /]{_MONTH}[- /]{_YEAR}",
        rf"{_MONTH} {_DAY},? {_YEAR}",
    )
]
_OFFSETS_H = {"utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
_CLOCK = re.compile(
    r"(?P<h>\d\d?)(?:[:.]?(?P<min>[0-5]\d)(?:[:.]?(?P<s>[0-5]\d(?:[.,]\d+)?))?)?"
    r" ?(?:(?P<half>[ap])\.?m\.?)?"
    rf" ?(?:\(?(?P<zone>z|{'|'.join(_OFFSETS_H)})\)?)?"
    r"(?:(?P<sign>[+-])(?P<offset_h>[01]?\d)(?::?(?P<offset_min>[0-5]\d))?)?"
)


@dataclass(frozen=True, slots=True)
class WrittenDate:
    year: int
    month: int
    day: int
    order_unknown: bool = False  # if so, `day` holds the first number and `month` the second

    def read(self, order: DateOrder) -> date | None:
        swap = self.order_unknown and order == "mdy"
        month, day = (self.day, self.month) if swap else (self.month, self.day)
        try:
            return date(self.year, month, day) if 1900 <= self.year < 2200 else None
        except ValueError:
            return None


@dataclass(frozen=True, slots=True)
class Stamp:
    date: WrittenDate | None
    clock_s: int | None = None
    offset_s: int | None = None


def parse_stamp(text: str) -> Stamp | None:
    """A span such as `13:00 - 14:00` is named by its start."""
    start, *end = re.split(" - | ?\N{EN DASH} ?", text.lower(), maxsplit=1)
    first, last = _parse_moment(start), _parse_moment(end[0]) if end else None
    if first and last and first.clock_s is None and last.date is None:
        return replace(last, date=first.date)  # 01.06.2024 - 13:00
    return first if last or not end else None


def _parse_moment(text: str) -> Stamp | None:
    for spelling in _DATES:
        if found := spelling.match(text):
            rest = re.sub(r"^(t|,? (at )?|[,_])", "", text[found.end() :])
            return _with_clock(_written_date(found), rest) if rest else Stamp(_written_date(found))
    return _with_clock(None, text) if re.match(r"\d\d?(:| ?[ap]\.?m)", text) else None


def _written_date(found: re.Match[str]) -> WrittenDate:
    year = int(found["y"])
    if len(found["y"]) == 2:
        year += 2000 if year < 70 else 1900
    month = int(found["m"]) if found["m"].isdecimal() else _MONTHS.index(found["m"]) + 1
    # Wherever dates are written with dots, the day comes first.
    order_unknown = found.groupdict().get("sep") in ("/", "-")
    return WrittenDate(year, month, int(found["d"]), order_unknown)


def _with_clock(written: WrittenDate | None, text: str) -> Stamp | None:
    found = _CLOCK.fullmatch(text)
    if not found:
        return None
    hour = int(found["h"])
    if found["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + (12 if found["half"] == "p" else 0)
    second = round(float((found["s"] or "0").replace(",", ".")))
    clock_s = hour * HOUR_S + int(found["min"] or 0) * 60 + second
    offset_s = _OFFSETS_H.get(found["zone"], 0) * HOUR_S if found["zone"] else None
    if found["sign"]:
        size_s = int(found["offset_h"]) * HOUR_S + int(found["offset_min"] or 0) * 60
        offset_s = -size_s if found["sign"] == "-" else size_s
    return Stamp(written, clock_s, offset_s) if clock_s <= DAY_S else None
