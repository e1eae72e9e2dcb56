"""Reads what a request's address asks for. A wrong value is an InputError."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from gridpact.errors import InputError

_LONGEST_TEXT = 100


class NotFoundError(InputError):
    pass


@dataclass(frozen=True)
class Query:
    parameters: Mapping[str, str]
    path: Mapping[str, str]

    def text(self, key: str) -> str:
        text = self.path.get(key, self.parameters.get(key, "")).strip()
        if len(text) > _LONGEST_TEXT or "\0" in text:
            raise InputError(f"{key} should be text of at most {_LONGEST_TEXT} characters")
        return text

    def number(self, key: str, most: int | None = None) -> int | None:
        """One above `most` is taken for `most`."""
        if not (text := self.text(key)):
            return None
        if not re.fullmatch("[0-9]{1,15}", text):
            raise InputError(f'{key} should be a whole number, but is "{text}"')
        return int(text) if most is None else min(int(text), most)

    def choice(self, key: str, choices: Collection[str]) -> str | None:
        if (text := self.text(key)) and text not in choices:
            raise InputError(f'{key} should be one of {", ".join(choices)}, but is "{text}"')
        return text or None
