"""The flags that settle what a file leaves open. Refusals name them, so every command has all."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

import typer

from gridpact.errors import InputError
from gridpact.settings.fields import parse_zone
from gridpact.timeseries.hints import ReadingHints

PANEL = "Data files"

# The hint, its flag, what the flag takes, and its help.
_FLAGS = (
    ("timezone", "--timezone", "ZONE", "The homes' time zone, such as Europe/Helsinki."),
    ("unit", "--unit", "UNIT", "kw, w, kwh or wh, for columns that name no unit."),
    ("date_order", "--date-order", "ORDER", "dmy or mdy, for dates that could be either."),
    ("columns", "--column", "NAME", "A column of import, net import or load. May be repeated."),
    ("export_columns", "--export-column", "NAME", "A column of export. May be repeated."),
    ("pv_columns", "--pv-column", "NAME", "A column of the --pv file. May be repeated."),
    ("times", "--times", "EDGE", "start or end: which edge of its step a time names."),
    ("values", "--values", "KIND", "steps or totals: energy in each step, or running totals."),
    ("meter", "--meter", "ID", "The meter to read, in a file with several."),
    ("sheet", "--sheet", "NAME", "The sheet to read, in a workbook with several."),
)


def with_reading_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command the flags, in place of its parameter `hints`."""
    own = inspect.signature(command).parameters
    flags = [flag for flag in _FLAGS if flag[0] != "pv_columns" or "pv" in own]
    parameters = [parameter for name, parameter in own.items() if name != "hints"]
    for name, flag, takes, text in flags:
        option = typer.Option(flag, metavar=takes, help=text, rich_help_panel=PANEL)
        kind: Any = Annotated[str | None, option]
        if name.endswith("columns"):
            kind = Annotated[list[str] | None, option]
        parameters.append(
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
        )

    @wraps(command)
    def with_flags(**given: Any) -> None:
        hints = {name: value for name, *_ in flags if (value := given.pop(name, None))}
        hints = {name: tuple(v) if isinstance(v, list) else v for name, v in hints.items()}
        if "timezone" in hints:
            try:
                hints["timezone"] = parse_zone(hints["timezone"])
            except ValueError as error:
                raise InputError(f"--timezone: {error}") from error
        command(**given, hints=ReadingHints(**hints))

    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_flags
