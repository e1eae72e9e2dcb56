"""Finds out whose meter an export is."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path

from coordinator.billing.customers import Customer
from gridpact.errors import InputError
from gridpact.names import id_of

# A shorter number could be part of a date in a file's name.
_LEAST_NUMBER = 6


def exports_in(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    try:
        found = sorted(each for each in path.iterdir() if each.is_file())
    except OSError as error:
        raise InputError.at(path, f"cannot be read: {error.strerror}") from error
    litter = (".", "~$", "thumbs.db", "desktop.ini")
    if not (found := [each for each in found if not each.name.lower().startswith(litter)]):
        raise InputError.at(path, "holds no files")
    return found


class Owners:
    def __init__(self, homes: Collection[str], customers: Sequence[Customer]) -> None:
        self._names = [(_words(home), home) for home in homes]
        self._numbers = [
            (_squeezed(each.meter), each.home) for each in customers if _squeezed(each.meter)
        ]

    def named_in_file(self, meter_name: str) -> set[str]:
        return {
            home
            for name, home in self._names
            if name == _words(meter_name) or home == id_of(meter_name)
        } | {home for number, home in self._numbers if number == _squeezed(meter_name)}

    def home_of(self, path: Path, meter_name: str, *, is_alone: bool) -> str:
        """By what the file calls the meter or, if it holds no other, by the file's own name."""
        found = self.named_in_file(meter_name)
        if not found and is_alone:
            found = self.named_in_file(path.stem) or self._within(path.stem)
        if len(found) == 1:
            return found.pop()
        if found:
            raise InputError(f"could be the meter of {' or '.join(sorted(found))}")
        cause = f'no customer has the meter "{meter_name}"' if meter_name else "names no meter"
        raise InputError(f"{cause}; name the file after its home or its meter, or give --home")

    def _within(self, stem: str) -> set[str]:
        words = _words(stem)
        names = [(name, home) for name, home in self._names if f" {name} " in f" {words} "]
        by_number = {
            home
            for number, home in self._numbers
            if len(number) >= _LEAST_NUMBER and number in map(_squeezed, words.split())
        }
        # A home called "10" must not get every file of October.
        return by_number | {home for name, home in names if not name.replace(" ", "").isdigit()}


def _words(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", text.casefold()))


def _squeezed(number: str) -> str:
    return _words(number).replace(" ", "").lstrip("0")
