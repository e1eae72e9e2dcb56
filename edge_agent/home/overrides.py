"""What the household has asked for: "heat now", "charge now" and "away until"."""

import asyncio
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from zoneinfo import ZoneInfo

import structlog

from edge_agent.home.household import Household
from edge_agent.loads.load import FlexibleLoad
from edge_agent.store import Store
from edge_agent.store.notes import Note
from gridpact.clock import Clock
from gridpact.errors import InputError
from gridpact.names import id_of
from gridpact.units import DAY_S

_MOST_DAYS = 366
# After a power cut this long, nobody is waiting for that bath any more.
_STALE_BOOST_S = DAY_S

log = structlog.get_logger()


@dataclass(frozen=True)
class _Wishes:
    boosted_at: dict[str, float] = field(default_factory=dict)
    away_until: float = 0


_WISHES = Note("overrides", _Wishes)


class Overrides:
    """A wish that cannot be met is an InputError, and changes nothing."""

    def __init__(self, household: Household, store: Store, clock: Clock, zone: ZoneInfo) -> None:
        self._household = household
        self._store = store
        self._clock = clock
        self._zone = zone
        self._changed = asyncio.Event()
        self._saved = _Wishes()
        with store.surviving_faults():
            self._saved = store.recall(_WISHES) or self._saved
        self._generation = store.generation
        self._away_until = self._saved.away_until
        self._boosted_at = dict(self._saved.boosted_at)
        for load in household.loads:
            load.away_until = self._away_until
            if load.can_boost and (asked_at := self._boosted_at.get(load.name)):
                load.is_boosted = clock.now() - asked_at < _STALE_BOOST_S

    @property
    def away_until(self) -> float | None:
        return self._away_until if self._away_until > self._clock.now() else None

    def obstacle(self, load: FlexibleLoad) -> str | None:
        """Why a load cannot run now, even if the household asks."""
        if any(each.name == load.name and each.error for each in self._household.wiring.devices):
            return "its device is not answering"
        if load.absence:
            return load.absence
        if load.problem and not load.limits(self._clock.now()).most_w:
            return load.problem.partition("stopped: ")[2] or load.problem
        return None

    def boost(self, name: str, *, on: bool) -> None:
        """Takes the load's name or its id."""
        loads = self._household.loads
        load = next((each for each in loads if id_of(each.name) == id_of(name)), None)
        if load is None or not load.can_boost:
            raise InputError(f'"{name[:80]}" is not a tank or a car that the gateway runs')
        name = load.name
        if on and (obstacle := self.obstacle(load)):
            raise InputError(f"{name} cannot start: {obstacle}")
        if load.is_boosted != on:
            load.is_boosted, self._boosted_at[name] = on, self._clock.now()
            if not on:
                load.cancel_boost()
            log.info("boost started" if on else "boost stopped", load=name)
            self._take_effect()

    def set_away(self, until: str) -> None:
        """`until` is an ISO date or time, local unless it says otherwise. Empty means home."""
        moment = self._moment(until.strip()) if until.strip() else 0
        if moment != self._away_until:
            self._away_until = moment
            for load in self._household.loads:
                load.away_until = moment
            log.info("away" if moment else "back home", until=until.strip())
            self._take_effect()

    async def wait_for_change(self, most_s: float) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(most_s):
                await self._changed.wait()
        self._changed.clear()

    def save(self) -> None:
        """Called every cycle too, since a boost ends by itself and a damaged store is replaced."""
        if self._generation != self._store.generation:
            self._generation, self._saved = self._store.generation, _Wishes()
        boosted_at = {
            load.name: self._boosted_at.setdefault(load.name, self._clock.now())
            for load in self._household.loads
            if load.is_boosted
        }
        if boosted_at != self._saved.boosted_at or self._away_until != self._saved.away_until:
            wishes = _Wishes(boosted_at, self._away_until)
            with self._store.surviving_faults():
                self._store.remember(_WISHES, wishes)
                self._saved = wishes

    def _take_effect(self) -> None:
        self.save()
        self._changed.set()

    def _moment(self, text: str) -> float:
        try:
            given = datetime.fromisoformat(text)
        except ValueError:
            raise InputError(f'"{text[:80]}" is not a time such as 2030-06-15 18:00') from None
        moment = given.replace(tzinfo=given.tzinfo or self._zone).timestamp()
        ahead_s = moment - self._clock.now()
        if ahead_s <= 0:
            raise InputError(f"{given:%Y-%m-%d %H:%M} has already passed")
        if ahead_s > _MOST_DAYS * DAY_S:
            raise InputError(f"{given:%Y-%m-%d} is more than {_MOST_DAYS} days away, the limit")
        return moment
