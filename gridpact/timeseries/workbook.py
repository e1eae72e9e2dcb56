"""Turns the sheets of an xlsx workbook into the text that they would be saved as."""

import csv
import io
import warnings
from datetime import datetime, time, timedelta
from pathlib import Path
from zipfile import ZipFile, is_zipfile

from gridpact.errors import InputError
from gridpact.textfiles import MIB
from gridpact.units import DAY_S, HOUR_S

UNPACKED_LIMIT_MIB = 32
_MOST_ROWS = 1_048_576  # Excel's own limit
_MOST_CELLS = 4_000_000  # Gaps between cells take no room in the file.
_FIRST_DAY = datetime.fromisoformat("1899-12-31")


def is_workbook(path: Path) -> bool:
    try:
        if not (path.is_file() and is_zipfile(path)):
            return False
        with ZipFile(path) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except Exception:  # Reading it as text will name the cause.
        return False


def read_sheets(path: Path) -> dict[str, str]:
    """Each visible sheet as comma-separated text, with a line for each row."""
    import openpyxl  # It takes a while to load, and most files are text.

    with ZipFile(path) as archive:
        if sum(part.file_size for part in archive.infolist()) > UNPACKED_LIMIT_MIB * MIB:
            cause = f"unpacks to more than the limit of {UNPACKED_LIMIT_MIB} MiB; save it as CSV"
            raise InputError.at(path, cause)
    sheets, cells = {}, 0
    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            for sheet in (each for each in book.worksheets if each.sheet_state == "visible"):
                # Portals' libraries often state a wrong size.
                sheet.reset_dimensions()
                writer = csv.writer(text := io.StringIO(), lineterminator="\n")
                for number, row in enumerate(sheet.iter_rows(values_only=True)):
                    cells += len(row) or 1
                    if cells > _MOST_CELLS or number > _MOST_ROWS:
                        raise InputError.at(path, f"has more than {_MOST_CELLS:,} cells")
                    writer.writerow(map(_as_text, row))
                sheets[sheet.title] = text.getvalue()
    except InputError:
        raise
    except Exception as error:  # A damaged workbook fails in zip, XML or openpyxl, in many ways.
        raise InputError.at(path, "is a workbook that cannot be read; save it as CSV") from error
    return sheets


def _as_text(value: object) -> str:
    if isinstance(value, time):
        value = datetime.combine(_FIRST_DAY, value)
    if isinstance(value, datetime) and value.year <= 1900:  # a time of day, such as 24:00
        value = value - _FIRST_DAY
    if isinstance(value, timedelta):
        seconds = min(round(value.total_seconds()), 2 * DAY_S)
        return f"{seconds // HOUR_S:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    if isinstance(value, datetime):
        return f"{value + timedelta(seconds=0.5):%Y-%m-%d %H:%M:%S}"
    if isinstance(value, float):
        return f"{value:.15g}"
    return "" if value is None else " ".join(str(value).split())
