"""Faults that take facts away from the bills: lost and old cards, restored backups, late prices."""

import sqlite3
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from pathlib import Path
from random import Random

from coordinator.grid.curve import PriceCurve
from coordinator.grid.sources import DayAheadReplay
from coordinator.ledger.backup import back_up, put_back
from gridpact.timeseries.prices import Price
from gridpact.units import HOUR_S
from simulators.chaos import street
from simulators.chaos.faults import Fault, Kind, shuffled_for_ever

_DECK = [*[Kind.LOST_CARD] * 3, *[Kind.OLD_IMAGE, Kind.LATE_PRICES] * 2, Kind.RESTORED_BACKUP]
_EVERY_S = 3 * HOUR_S
_DURATIONS_H = (0.25, 1, 2, 3, 6)
_PRICE_DELAY_S = 2 * HOUR_S


def deal_losses(seed: int, start: int, end: int) -> Iterator[tuple[int, Fault]]:
    rng = Random(f"losses {seed}")
    for since, kind in zip(
        range(start, end, _EVERY_S), shuffled_for_ever(rng, _DECK), strict=False
    ):
        home = rng.choice(street.HOMES) if kind in (Kind.LOST_CARD, Kind.OLD_IMAGE) else None
        fault = Fault(kind, home, None, rng.choice(_DURATIONS_H) * HOUR_S, rng.getrandbits(32))
        yield rng.randrange(since, min(since + _EVERY_S, end)), fault


class LatePrices:
    """The hours that start during a fault are published only some time after it.

    That has to be known from the start, since prices are otherwise out a day ahead.
    """

    def __init__(
        self,
        prices: Sequence[Price],
        plan: Sequence[tuple[int, Fault]],
        true_now: Callable[[], float],
        calm_begins: int,
    ) -> None:
        self._prices = prices
        self._true_now = true_now
        self._withheld = [
            (due, end, min(end + _PRICE_DELAY_S, calm_begins))
            for due, fault in plan
            if fault.kind is Kind.LATE_PRICES and (end := due + max(fault.duration_s, HOUR_S))
        ]

    def published(self, now: float) -> PriceCurve:
        spans = [(start, end) for start, end, until in self._withheld if self._true_now() < until]
        out = (each for each in self._prices if not any(a <= each.start < b for a, b in spans))
        return DayAheadReplay(out).published(now)


def remove(database: Path) -> None:
    for suffix in ("", "-wal", "-shm"):
        Path(f"{database}{suffix}").unlink(missing_ok=True)


def take_image(store: Path) -> Callable[[], None]:
    """Returns what puts it back. Of a store that cannot be read, the image is an empty card."""
    (image := store.with_suffix(".image")).unlink(missing_ok=True)
    with suppress(sqlite3.Error), closing(sqlite3.connect(store)) as database:
        database.execute("VACUUM INTO ?", (str(image),))
    content = image.read_bytes() if image.exists() else b""

    def restore() -> None:
        remove(store)
        store.write_bytes(content)

    return restore


def take_backup(ledger: Path, seed: int) -> Callable[[], None]:
    """Returns what restores it."""
    back_up(ledger, street.CURRENCY, copy := ledger.with_suffix(f".backup-{seed}"))

    def restore() -> None:
        remove(ledger)
        put_back(copy, ledger, street.CURRENCY)
        copy.unlink()

    return restore
