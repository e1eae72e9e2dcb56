"""Puts what pydantic found wrong into a user's words."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from gridpact.settings.fields import suggestion

KeyPath = tuple[str | int, ...]

_QUOTED_VALUE = re.compile(r"'(-?\d+(\.\d+)?|true|false)'")
_PLAIN_CAUSES = {
    "missing": "is required, and missing",
    "model_type": "should be a table of keys",
    "dict_type": "should be a table of keys",
    "list_type": "should be a list",
    "path_type": "should be a path in quotes",
}


class Problem(NamedTuple):
    keys: KeyPath
    cause: str

    def __str__(self) -> str:
        path = "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in self.keys)
        return f"{path.removeprefix('.')}: {self.cause}" if path else self.cause


def problems(error: ValidationError, model: type[BaseModel]) -> list[Problem]:
    # An unknown key comes first: it is usually the reason why another key is missing.
    details = sorted(error.errors(), key=lambda detail: detail["type"] != "extra_forbidden")
    return [Problem(detail["loc"], _cause(detail, model)) for detail in details]


def _cause(detail: ErrorDetails, model: type[BaseModel]) -> str:
    kind, given = detail["type"], detail["input"]
    if kind == "extra_forbidden":
        return _unknown_key(detail["loc"], model)
    if kind == "value_error":
        return str(detail["ctx"]["error"])
    if kind == "list_type" and isinstance(given, dict):
        return f"should be a list; in TOML, write [[{detail['loc'][-1]}]] with double brackets"
    if kind in _PLAIN_CAUSES:
        return _PLAIN_CAUSES[kind]
    shown = repr(given) if len(repr(given)) <= 60 else f"{repr(given)[:57]}..."
    if kind in ("int_type", "float_type", "bool_type") and _QUOTED_VALUE.fullmatch(shown):
        shown += " (write it without quotes)"
    return f"{detail['msg'].removeprefix('Input ')}, but is {shown}"


def _unknown_key(keys: KeyPath, model: type[BaseModel]) -> str:
    *table, unknown = keys
    sections = dict(_sections(model, ()))
    known = sections.get(tuple(key for key in table if isinstance(key, str)), [])
    for path, names in sections.items():
        if unknown in names:
            home = f"under [{'.'.join(path)}]" if path else "at the top, before any [table]"
            return f"unknown key here; it belongs {home}"
    listing = f"; the keys here are {', '.join(known)}" if known else ""
    return f"unknown key{suggestion(str(unknown), known) or listing}"


def _sections(
    annotation: Any, path: tuple[str, ...]
) -> Iterator[tuple[tuple[str, ...], list[str]]]:
    """Every table that a type holds, at any depth, with its keys."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield path, list(annotation.model_fields)
        for name, field in annotation.model_fields.items():
            yield from _sections(field.annotation, (*path, name))
    for argument in get_args(annotation):
        yield from _sections(argument, path)
