"""One page with a table of figures and some charts. It loads nothing from anywhere."""

from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryFile
from typing import NamedTuple

import jinja2

from gridpact.errors import InputError


class Chart(NamedTuple):
    title: str
    caption: str
    svg: str


def render_page(
    *,
    title: str,
    lead: str,
    rows: Sequence[Sequence[str]],
    charts: Sequence[Chart],
    notes: Sequence[str],
    headings: Sequence[str] = (),
    remarks: Sequence[str] = (),
) -> str:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("simulators.reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    return templates.get_template("page.html").render(
        title=title,
        lead=lead,
        headings=headings,
        rows=rows,
        charts=charts,
        notes=notes,
        remarks=remarks,
    )


def prepare_folder(folder: Path) -> None:
    """Called before a long run, so that its result is not lost for want of a place."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=folder).close()
    except FileExistsError as error:
        raise InputError.at(folder, "is a file; --out takes a folder") from error
    except OSError as error:
        raise InputError.at(folder, f"cannot be written to: {error.strerror}") from error


def write_page(folder: Path, html: str) -> Path:
    path = folder.resolve() / "report.html"
    try:
        # A file's name can hold bytes that are not text.
        path.write_text(html, encoding="utf-8", errors="replace")
    except OSError as error:
        raise InputError.at(path, f"cannot be written: {error.strerror}") from error
    return path
