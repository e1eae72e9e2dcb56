"""Times the reading of load files just under the size limit, each in a process of its own."""

import resource
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta
from itertools import count
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory
from zoneinfo import ZoneInfo

from gridpact.textfiles import MIB
from gridpact.timeseries import ReadingHints
from simulators.inputs.recordings import read_loads

SIZE = 31 * MIB
_rng = Random(1)


def _times(minutes: int, spelling: str = "%Y-%m-%dT%H:%MZ") -> Iterator[str]:
    first = datetime(2022, 1, 1, tzinfo=UTC)
    return (f"{first + timedelta(minutes=minutes * step):{spelling}}" for step in count())


def _wide(homes: int, minutes: int, places: int) -> Iterator[str]:
    yield ",".join(["time", *(f"home_{home}_kw" for home in range(homes))])
    for at in _times(minutes):
        yield ",".join([at, *(f"{3 * _rng.random():.{places}f}" for _ in range(homes))])


def _long() -> Iterator[str]:
    yield "id;time;kWh"
    for at in _times(30, "%d.%m.%Y %H:%MZ"):
        yield from (f"H{home};{at};0,{_rng.randrange(999):03}" for home in range(100))


SHAPES: dict[str, Callable[[], Iterator[str]]] = {
    "200 homes side by side": lambda: _wide(200, 15, 3),
    "2,000 homes, one digit each": lambda: _wide(2000, 60, 0),
    "One home, by the minute": lambda: _wide(1, 1, 3),
    "A row for each home and time": _long,
}


def _measure(path: Path) -> None:
    began = time.perf_counter()
    read_loads(path, ReadingHints(ZoneInfo("Europe/Berlin")))
    used, wall_s = resource.getrusage(resource.RUSAGE_SELF), time.perf_counter() - began
    cpu_s, peak_mb = used.ru_utime + used.ru_stime, used.ru_maxrss * 1024 / 1e6
    print(f"{wall_s:5.1f} s, {cpu_s:5.1f} s of CPU, {peak_mb:4.0f} MB")


def _write(path: Path, lines: Iterator[str]) -> None:
    size = 0
    with path.open("w") as file:
        while size < SIZE:
            size += file.write(next(lines) + "\n")


if __name__ == "__main__":
    if sys.argv[1:]:
        _measure(Path(sys.argv[1]))
        sys.exit()
    with TemporaryDirectory() as folder:
        for shape, lines in SHAPES.items():
            _write(path := Path(folder, "loads.csv"), lines())
            print(f"{shape:<32}", end="", flush=True)
            subprocess.run([sys.executable, __file__, path], check=True)
