"""Takes prices from a file, or a folder of them, whenever one changes."""

from pathlib import Path

import structlog

from coordinator.grid.curve import PriceCurve
from coordinator.grid.prices.book import PriceBook
from gridpact.errors import InputError
from gridpact.timeseries.prices import NoPricesError, PriceHints, read_prices

FILES = "files"
_SUFFIXES = (".csv", ".tsv", ".txt", ".json", ".xml", ".xlsx")
_NEWEST_FILES = 100

log = structlog.get_logger()

_Version = tuple[int, Path, int]
"""A file's time of change, path and size."""


class PriceFiles:
    def __init__(self, path: Path, hints: PriceHints, book: PriceBook) -> None:
        self._path = path
        self._hints = hints
        self._book = book
        self._problems: dict[_Version, str | None] = {}

    def scan(self) -> list[str]:
        """Blocks. Returns what is wrong with each file that cannot be read."""
        problems, curve = {}, PriceCurve()
        for version in _versions(self._path):
            problems[version] = self._problems.get(version)
            if version not in self._problems:
                try:
                    found = read_prices(version[1], self._hints)
                    log.info("prices read", source=str(version[1]), how=found.summary)
                    curve = curve.updated(PriceCurve(found.prices))
                except NoPricesError:
                    pass
                except InputError as error:
                    problems[version] = str(error)
        # All at once, or each start would undo a correction for a moment.
        self._book.store(curve.prices, FILES)
        self._problems = problems
        return list(filter(None, problems.values()))


def price_files(path: Path) -> list[Path]:
    return [file for _, file, _ in _versions(path)]


def _versions(path: Path) -> list[_Version]:
    """Oldest first, so that a later file corrects an earlier one."""
    try:
        files = [path]
        if path.is_dir():
            visible = (file for file in path.iterdir() if not file.name.startswith((".", "~")))
            files = [file for file in visible if file.suffix.lower() in _SUFFIXES]
        found = [(file, file.stat()) for file in files if file.is_file()]
    except OSError as error:
        raise InputError.at(path, f"cannot be read: {error.strerror}") from error
    if not found:
        cause = "is not a price file, or a folder that holds one; or set grid.prices.service"
        raise InputError.at(path, cause)
    return sorted((stat.st_mtime_ns, file, stat.st_size) for file, stat in found)[-_NEWEST_FILES:]
