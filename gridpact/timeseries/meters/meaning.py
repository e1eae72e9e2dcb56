"""What a heading or a label says about the readings that it stands for."""

import re
from dataclasses import dataclass
from enum import StrEnum
from functools import lru_cache

from gridpact.timeseries import headings
from gridpact.timeseries.meters import vocabulary as known


class Role(StrEnum):
    IMPORT = "import"
    EXPORT = "export"
    CONSUMPTION = "consumption"
    PRODUCTION = "production"
    NET = "net import"
    UNNAMED = "unnamed"
    OTHER = "other"


# OBIS codes such as 1-0:2.8.1, where 1 is import, 2 is export, and the last digit is a tariff.
_OBIS = re.compile(r"(?<![\d.])(?:1-\d+:)?(\d{1,2})\.(?:[5789]|29)\.(\d)(?![\d.])")
_SIGNED = re.compile(r"(?<![^\s(\[_])(?:([APRQ])[ic]?([+-])|([+-])([APRQ])[ic]?)(?![^\s)\]_/(\[,])")
_ROLES = {
    Role.EXPORT: known.EXPORT,
    Role.IMPORT: known.IMPORT,
    Role.CONSUMPTION: known.CONSUMPTION,
    Role.PRODUCTION: known.PRODUCTION,
    Role.NET: known.NET,
}
_PARTS = (known.TARIFF, known.TARIFF_CODE, known.PHASE)
_NOT_OF_THE_OWNER = (known.RUNNING_TOTAL, *_PARTS, *_ROLES.values(), known.TOTAL, known.VALUE)


@dataclass(frozen=True)
class Meaning:
    role: Role
    owner: str  # the words that are left, which tell one home from another
    is_aside: bool
    is_part: bool  # a tariff register or a phase
    may_be_part: bool
    is_total: bool
    is_running: bool


def says(pattern: re.Pattern[str], text: str) -> bool:
    return pattern.search(_words(text)) is not None


def direction_words(text: str) -> set[str]:
    return {found[0] for pattern in _ROLES.values() for found in pattern.finditer(_words(text))}


def without_tariff(text: str) -> str:
    return " ".join(known.TARIFF.sub("", _words(text)).split())


@lru_cache(maxsize=4096)
def meaning_of(text: str, has_unit: bool = True) -> Meaning:
    words = owner = _words(text)
    for pattern in (*_NOT_OF_THE_OWNER, known.FILLER):
        owner = pattern.sub("", owner)
    role = _role(text, has_unit)
    may_be_part = any(pattern.search(words) for pattern in _PARTS)
    # With no word for a direction, T1 and T2 could be two homes.
    sure = re.sub(r"\bt \d", "", words) if role is Role.UNNAMED else words
    return Meaning(
        role,
        " ".join(owner.split()),
        is_aside=says(known.ASIDE, text),
        is_part=bool(known.TARIFF.search(sure) or known.PHASE.search(words)),
        may_be_part=may_be_part,
        is_total=says(known.TOTAL, text) and not may_be_part,
        is_running=says(known.RUNNING_TOTAL, text),
    )


def _role(text: str, has_unit: bool) -> Role:
    if headings.names_ratio(text) or says(known.OTHER, text) or re.search("[€£$%°]", text):
        return Role.OTHER
    roles = [role for role, pattern in _ROLES.items() if says(pattern, text)]
    if not has_unit and says(
        known.OTHER_IF_NO_UNIT, re.sub("(?i)interval", "", text) if roles else text
    ):
        return Role.OTHER
    if roles[:2] == [Role.EXPORT, Role.IMPORT]:
        # As in `Import/export`, but not in `Export, not purchased`.
        rest = known.EXPORT.sub("", _words(text))
        return Role.NET if known.IMPORT.search(rest) else Role.EXPORT
    if Role.PRODUCTION in roles and not known.CONSUMPTION.search(re.sub("usage", "", _words(text))):
        roles = [role for role in roles if role is not Role.CONSUMPTION]  # `Production usage`
    return roles[0] if roles else Role.UNNAMED


@lru_cache(maxsize=4096)
def _words(text: str) -> str:
    """Codes are spelt out, since their marks are no part of any word."""

    def obis(code: re.Match[str]) -> str:
        direction = {"1": "import", "2": "export", "16": "net"}.get(code[1], "reactive")
        return f" {direction} " if code[2] == "0" else f" {direction} tariff {code[2]} "

    def signed(code: re.Match[str]) -> str:
        if (code[1] or code[4]) in "RQ":
            return " reactive "
        return " import " if (code[2] or code[3]) == "+" else " export "

    return headings.words(_SIGNED.sub(signed, _OBIS.sub(obis, text[:300]))).strip()
