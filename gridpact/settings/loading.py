"""Reads a TOML file into a model."""

import os
import re
import tomllib
from collections import Counter
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from gridpact.errors import InputError, located
from gridpact.settings.problems import KeyPath, problems
from gridpact.textfiles import read_text

_LIMIT_MIB = 1
_HEADER = re.compile(r"\s*(\[\[?)\s*([\w.-]+)\s*\]")
_ASSIGNMENT = re.compile(r"""\s*(?:([\w.-]+)|["']([^"']*)["'])\s*=""")
_POSITION = re.compile(r" \(at (?:line (\d+), column \d+|end of document)\)")
_PASSWORD = re.compile(r"(://[^:/@]*:).*(?=@)|(://[^:/@]*:)(?!\d+/).*|(password\w*\s*=).*")
_SLIPS = {
    "[\u2018\u2019\u201c\u201d]": 'use straight quotes: "',
    "[\u00a0\u202f\u3000]": "retype its spaces: one is a no-break or wide space",
    r"=\s*-?\d+,\d": "use a decimal point, not a comma",
    r'=\s*"[^"]*\\': "put a path with backslashes in single quotes",
    r"=\s*(True|False|TRUE|FALSE)\b": "write true and false in lower case",
    r"=\s*(?!true|false)[^\W\d]": "put text in quotes",
}

Model = TypeVar("Model", bound=BaseModel)


def load_settings(path: Path, model: type[Model]) -> Model:
    """Relative paths in the file count from the file's own folder."""
    if (maker := getattr(model, "made_by", None)) and not os.path.lexists(path):
        raise InputError.at(path, f"no such file; name yours with --config, or run: {maker}")
    text = read_text(path, limit_mib=_LIMIT_MIB)
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise _syntax_error(path, text, str(error)) from error
    except RecursionError as error:
        raise InputError.at(path, "is nested too deeply") from error
    except ValueError as error:
        raise InputError.at(path, "holds a number that is too long") from error
    try:
        return model.model_validate(document, context={"folder": path.parent})
    except ValidationError as error:
        lines = _key_lines(text)
        messages = (
            located(path, str(problem), _nearest_line(lines, problem.keys))
            for problem in problems(error, model)
        )
        raise InputError("\n".join(messages)) from error


def _syntax_error(path: Path, text: str, message: str) -> InputError:
    position = _POSITION.search(message)
    if not position:
        return InputError.at(path, f"not valid TOML: {message}")
    line = int(position[1] or text.rstrip().count("\n") + 1)
    source = text.split("\n")[line - 1]
    shown = _PASSWORD.sub(r"\1\2\3***", source).strip()[:80]
    cause = f"not valid TOML: {_POSITION.sub('', message)}, in: {shown}"
    hint = next((hint for slip, hint in _SLIPS.items() if re.search(slip, source)), None)
    return InputError.at(path, f"{cause} ({hint})" if hint else cause, line=line)


def _key_lines(text: str) -> dict[KeyPath, int]:
    """Where each key and table is written. tomllib keeps no positions."""
    lines: dict[KeyPath, int] = {}
    repeats: Counter[KeyPath] = Counter()
    table: KeyPath = ()
    for number, line in enumerate(text.split("\n"), start=1):
        if header := _HEADER.match(line):
            *parents, name = header[2].split(".")
            table = ()
            for parent in parents:
                table = (*table, parent)
                # A table under a list of tables belongs to the list's latest entry.
                if repeats[table]:
                    table = (*table, repeats[table] - 1)
            table = (*table, name)
            lines.setdefault(table, number)
            if header[1] == "[[":
                repeats[table] += 1
                table = (*table, repeats[table] - 1)
                lines[table] = number
        elif assignment := _ASSIGNMENT.match(line):
            keys = assignment[1].split(".") if assignment[1] else [assignment[2]]
            for depth in range(1, len(keys) + 1):
                lines.setdefault((*table, *keys[:depth]), number)
    return lines


def _nearest_line(lines: dict[KeyPath, int], keys: KeyPath) -> int | None:
    while keys and keys not in lines:
        keys = keys[:-1]
    return lines.get(keys)
