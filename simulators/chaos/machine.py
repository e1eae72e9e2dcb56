"""What a computer does to the program on it: its clock steps, and its disk is left as it was."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from random import Random

from simulators.clock import VirtualClock

_PAGE_BYTES = 4096
_SECTOR_BYTES = 512


class MachineClock:
    """The true time with an error. Its monotonic clock starts again at each boot."""

    def __init__(self, true: VirtualClock) -> None:
        self.error_s = 0.0
        self._true = true
        self._booted_at = true.now()

    def boot(self) -> None:
        self._booted_at = self._true.now()

    def now(self) -> float:
        return self._true.now() + self.error_s

    def monotonic(self) -> float:
        return self._true.now() - self._booted_at

    async def sleep(self, duration_s: float) -> None:
        await self._true.sleep(duration_s)


@contextmanager
def undoing_writes(database: Path) -> Iterator[None]:
    """Closing a database tidies its log away, which a crash does not."""
    kept = {path: path.read_bytes() for path in (database, _log_of(database)) if path.exists()}
    yield
    for path, content in kept.items():
        path.write_bytes(content)


def damage(database: Path, rng: Random) -> None:
    """Spoils the header, the second half, one page or one sector of a database that is closed."""
    content = bytearray(database.read_bytes())
    half, page = len(content) // 2, rng.randrange(1, len(content) // _PAGE_BYTES) * _PAGE_BYTES
    start, size = rng.choice([(0, 100), (half, half), (page, _PAGE_BYTES), (page, _SECTOR_BYTES)])
    content[start : start + size] = rng.choice([bytes(size), rng.randbytes(size)])
    database.write_bytes(content)


def _log_of(database: Path) -> Path:
    return database.with_name(f"{database.name}-wal")
