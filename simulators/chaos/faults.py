"""The kinds of fault, the moments at which they can strike, and dealing them from a seed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import StrEnum
from itertools import product
from random import Random
from typing import NamedTuple, TypeVar

from gridpact.market.contracts import Stage
from gridpact.units import HOUR_S
from simulators.chaos.street import HOMES, LIAR

_MINUTE_S = 60
_DURATIONS_MIN = (0, 0, 0, 5, 5, 10, 20, 40, 90)
_LONG_OUTAGE_S = 5 * HOUR_S
_LONG_OUTAGE_CHANCE = 0.02


class Kind(StrEnum):
    COORDINATOR_CRASH = "coordinator_crash"
    COORDINATOR_CLOCK_STEP = "coordinator_clock_step"
    GATEWAY_CRASH = "gateway_crash"
    GATEWAY_CLOCK_STEP = "gateway_clock_step"
    CUT_LINK = "cut_link"
    STALLED_LINK = "stalled_link"
    REPEATED_DELIVERY = "repeated_delivery"
    REPLAYED_HISTORY = "replayed_history"
    METER_FAULT = "meter_fault"
    HEATER_FAULT = "heater_fault"
    DAMAGED_STORE = "damaged_store"
    UNWRITABLE_STORE = "unwritable_store"
    LYING_GATEWAY = "lying_gateway"
    LOST_CARD = "lost_card"
    OLD_IMAGE = "old_image"
    RESTORED_BACKUP = "restored_backup"
    LATE_PRICES = "late_prices"
    CHARGER_FAULT = "charger_fault"
    INVERTER_FAULT = "inverter_fault"
    FROZEN_DEVICE = "frozen_device"
    LAGGING_DEVICE = "lagging_device"
    SPIKE = "spike"
    IGNORED_COMMANDS = "ignored_commands"
    IMPOSSIBLE_TEMPERATURE = "impossible_temperature"


class Step(StrEnum):
    QUOTED = "quotes have arrived"
    ANSWERED = "the bid is stored and the answers are unsent"
    DECIDED = "the outcome is known and unwritten"
    COMMITTING = "the awards are written and uncommitted"
    COMMITTED = "the awards are committed and unsent"
    AWARDED = "the awards have arrived and are not stored"
    STORED = "the awards are stored and the receipt is unsent"
    TAKING_READINGS = "readings are written and uncommitted"
    SETTLING = "a settlement is written and uncommitted"


class Moment(NamedTuple):
    step: Step
    stage: Stage | None = None


_OUTSIDE_MARKETS = (Step.TAKING_READINGS, Step.SETTLING)
MOMENTS = [
    *(Moment(step, stage) for step, stage in product(Step, Stage) if step not in _OUTSIDE_MARKETS),
    *map(Moment, _OUTSIDE_MARKETS),
]

Reached = Callable[[Moment, str | None], None]
"""Is told of each moment, and of the home if it is a gateway's. Any thread may call it."""


class KilledError(Exception):
    """Stops the code of a program that is dead from going any further."""


@dataclass(frozen=True)
class Fault:
    """With no `moment` it strikes between gates. With no duration it ends within its gate."""

    kind: Kind
    home: str | None
    moment: Moment | None = None
    duration_s: float = 0
    seed: int = 0
    device: str | None = None


def deal_faults(seed: int, start: int, end: int) -> list[tuple[int, Fault]]:
    """Each fault with the time from which it is due, soonest first."""
    rng = Random(f"faults {seed}")
    for_coordinator = shuffled_for_ever(rng, _coordinator_deck())
    for_homes = shuffled_for_ever(rng, _home_deck())
    faults = []
    for hour in range(start, end, HOUR_S):
        dealt: list[tuple[str | None, _Card]] = [(home, next(for_homes)) for home in HOMES]
        if rng.random() < 0.5:
            dealt.append((None, next(for_coordinator)))
        for home, (kind, moment) in dealt:
            is_long = rng.random() < _LONG_OUTAGE_CHANCE
            duration_s = _LONG_OUTAGE_S if is_long else rng.choice(_DURATIONS_MIN) * _MINUTE_S
            victim = LIAR if kind is Kind.LYING_GATEWAY else home
            fault = Fault(kind, victim, moment, duration_s, rng.getrandbits(32))
            faults.append((hour + rng.randrange(HOUR_S), fault))
    return sorted(faults, key=lambda each: each[0])


_Card = tuple[Kind, Moment | None]
_Any = TypeVar("_Any")


def _coordinator_deck() -> list[_Card]:
    crashes: list[_Card] = [(Kind.COORDINATOR_CRASH, moment) for moment in (*MOMENTS, None)]
    return crashes + [(Kind.COORDINATOR_CLOCK_STEP, None)] * 2


def _home_deck() -> list[_Card]:
    at_any_moment = (Kind.GATEWAY_CRASH, Kind.CUT_LINK, Kind.STALLED_LINK)
    between_gates = [
        Kind.GATEWAY_CLOCK_STEP,
        Kind.REPEATED_DELIVERY,
        Kind.REPLAYED_HISTORY,
        Kind.METER_FAULT,
        Kind.HEATER_FAULT,
        Kind.DAMAGED_STORE,
        Kind.UNWRITABLE_STORE,
        Kind.LYING_GATEWAY,
    ]
    return [
        *product(at_any_moment, (*MOMENTS, None)),
        *((kind, None) for kind in between_gates * 7),
    ]


def shuffled_for_ever(rng: Random, deck: list[_Any]) -> Iterator[_Any]:
    """No card comes twice before all have come once, so a short run misses no moment."""
    while True:
        yield from rng.sample(deck, len(deck))
