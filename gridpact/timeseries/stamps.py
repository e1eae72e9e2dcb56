"""The spellings of one date, one time of day, or both."""

import re
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from gridpact.timeseries.headings import folded
from gridpact.timeseries.hints import DateOrder
from gridpact.units import DAY_S, HOUR_S

# How each month's name starts, in English and in the languages of western Europe.
_MONTHS = {
    start: number
    for number, starts in enumerate(
        (
            *("jan ene gen", "feb fev", "mar maa mrt mrz", "apr avr abr", "may mai mei maj mag"),
            *("jun juin giu", "jul juil lug", "aug aou ago", "sep set", "oct okt ott out"),
            *("nov", "dec dez des dic"),
        ),
        start=1,
    )
    for start in starts.split()
}
_MONTH = rf"(?P<m>{'|'.join(_MONTHS)})[a-z]*\.?"
_FEWEST_STEPS_IN_A_DAY = 12
_BARE_SPAN = re.compile(r"(?<![\d:])(\d\d?:\d\d(?::00)?)-(\d\d?:\d\d(?::00)?)$")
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
    r"(?P<h>\d\d?)(?:[:.h]?(?P<min>[0-5]\d)(?:[:.]?(?P<s>[0-5]\d(?:[.,]\d+)?))?)?"
    r"(?: ?(?:h|uhr))? ?(?:(?P<half>[ap])\.?m\.?)?"
    rf" ?(?:\(?(?P<zone>z|{'|'.join(_OFFSETS_H)})\)?)?"
    r"(?:(?P<sign>[+-])(?P<offset_h>[01]?\d)(?::?(?P<offset_min>[0-5]\d))?)?"
)


class WrittenDate(NamedTuple):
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


class Stamp(NamedTuple):
    date: WrittenDate | None
    clock_s: int | None = None
    offset_s: int | None = None


def parse_stamp(text: str) -> Stamp | None:
    """A span such as `13:00 - 14:00` is named by its start."""
    start, *end = re.split(" - | to | ?\N{EN DASH} ?", folded(text), maxsplit=1)
    first, last = _parse_moment(start), _parse_moment(end[0]) if end else None
    if first and last and first.clock_s is None and last.date is None:
        return last._replace(date=first.date)  # 01.06.2024 - 13:00
    return first if last or not end else None


def are_bare_spans(cells: Sequence[str]) -> bool:
    """`00:00-00:15` alone could be a time and its offset, but an offset does not keep moving."""
    spans = [found for found in map(_BARE_SPAN.search, cells) if found]
    return len({span[2] for span in spans}) > 2


def spaced_span(cell: str) -> str:
    return _BARE_SPAN.sub(r"\1 - \2", cell)


def parse_clocks(names: Sequence[str]) -> dict[int, int]:
    """The time of day that each heading names, if enough of them do to make up a day."""
    stamps = {index: parse_stamp(spaced_span(name)) for index, name in enumerate(names)}
    clocks = {index: each.clock_s or 0 for index, each in stamps.items() if each and not each.date}
    return clocks if len(clocks) >= _FEWEST_STEPS_IN_A_DAY else {}


def _parse_moment(text: str) -> Stamp | None:
    for spelling in _DATES:
        if found := spelling.match(text):
            rest = re.sub(r"^(t|,? (at |klo |kl\.? )?|[,_])", "", text[found.end() :])
            return _with_clock(_written_date(found), rest) if rest else Stamp(_written_date(found))
    return _with_clock(None, text) if re.match(r"\d\d?(:|h\d\d| ?[ap]\.?m)", text) else None


def _written_date(found: re.Match[str]) -> WrittenDate:
    year = int(found["y"])
    if len(found["y"]) == 2:
        year += 2000 if year < 70 else 1900
    month = int(found["m"]) if found["m"].isdecimal() else _MONTHS[found["m"]]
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
