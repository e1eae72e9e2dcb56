"""The base class of settings, and the kinds of value that several programs take."""

import difflib
import re
from collections import Counter
from collections.abc import Iterable
from datetime import date, time
from pathlib import Path
from typing import Annotated
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationInfo,
)

from gridpact.errors import InputError

ID = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,62}")


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


def suggestion(word: str, known: Iterable[str]) -> str:
    """A clause that offers the nearest known word, or nothing if none is near."""
    by_lower_case = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(word.lower(), by_lower_case, n=1, cutoff=0.5)
    return f'; did you mean "{by_lower_case[nearest[0]]}"?' if nearest else ""


def check_name(text: str) -> str:
    if not ID.fullmatch(text):
        raise ValueError(
            f"{text[:80]!r} is not a name: use up to 63 letters (a to z), digits, '-', '_' and '.',"
            " starting with a letter or a digit"
        )
    return text


def check_distinct(names: Iterable[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise ValueError(f'the name "{name}" is used {count} times; each needs its own')


def parse_zone(name: object) -> ZoneInfo:
    if isinstance(name, ZoneInfo):
        return name
    try:
        return ZoneInfo(str(name))
    except (ZoneInfoNotFoundError, ValueError, OSError):
        hint = suggestion(str(name), available_timezones()) or ", such as Europe/Helsinki"
        raise ValueError(f'"{name}" is not a known time zone{hint}') from None


def parse_day(flag: str, text: str, years: range = range(1970, 3000)) -> date:
    try:
        day = date.fromisoformat(text)
    except ValueError as error:
        raise InputError(f'{flag}: "{text}" is not a date such as 2024-06-01') from error
    if day.year not in years:
        raise InputError(f"{flag}: the year {day.year} is not between {years[0]} and {years[-1]}")
    return day


def split_address(address: str) -> tuple[str, int]:
    match = re.fullmatch(r"(\[[0-9A-Fa-f:.]+\]|[A-Za-z0-9_.-]+):([0-9]{1,5})", address)
    if not match or int(match[2]) > 65535:
        raise ValueError(f'"{address}" is not HOST:PORT, such as 127.0.0.1:7420')
    return match[1], int(match[2])


def _check_address(address: str) -> str:
    split_address(address)
    return address


def _parse_local_time(value: object) -> object:
    if not isinstance(value, str):
        return value
    match = re.fullmatch(r"([01]?[0-9]|2[0-3]):([0-5][0-9])(?::([0-5][0-9]))?|24:00", value)
    if not match:
        raise ValueError(f'"{value}" is not a time of day, such as "06:30"')
    hour, minute, second = (int(part or 0) for part in match.groups())
    return time(hour, minute, second)


def _not_blank(path: object) -> object:
    if isinstance(path, str) and not path.strip():
        raise ValueError("should name a file or a folder, but is empty")
    return path


def beside_settings_file(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    if "\0" in str(path):
        raise ValueError("holds a null character")
    try:
        return folder / path.expanduser()
    except RuntimeError:
        raise ValueError(f'"{path.parts[0]}" has no home folder') from None


Name = Annotated[str, AfterValidator(check_name)]
Address = Annotated[str, AfterValidator(_check_address)]
Zone = Annotated[ZoneInfo, PlainValidator(parse_zone)]
LocalTime = Annotated[time, BeforeValidator(_parse_local_time)]
SettingsPath = Annotated[
    Path,
    Field(strict=False, validate_default=True),
    BeforeValidator(_not_blank),
    AfterValidator(beside_settings_file),
]
