"""Faults and events that a file scripts, in seconds from the start."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Literal, NamedTuple, Self

import structlog
from pydantic import Field, model_validator

from gridpact.clock import Clock
from gridpact.settings import Section
from gridpact.units import WH_PER_KWH
from simulators.devices.bench import Bench
from simulators.devices.device import Faults, Quantity, Spike
from simulators.physics import House, HouseSpec, Phase

_BY_HAND = {"on": True, "off": False, "auto": None}
_NO_CHANGES = {"at_s", "number", "phase"}

log = structlog.get_logger()


class Cue(NamedTuple):
    at_s: float
    what: str
    act: Callable[[], None]


class FaultSection(Section):
    """With no `for_s`, the fault stays."""

    device: str
    kind: Literal[
        "silent",
        "late",
        "exception",
        "sentinels",
        "counter-reset",
        "zero-counters",
        "one-client",
        "reversed",
        "one-way",
        "stuck",
        "frozen",
        "lag",
        "spike",
        "ignores-commands",
        "garbled",
    ]
    at_s: float = Field(0, ge=0)
    for_s: float | None = Field(None, gt=0)
    late_s: float = Field(5, gt=0, le=600)
    code: int = Field(4, ge=1, le=255)
    stuck_c: float = Field(85, ge=-127, le=125)
    lag_s: float = Field(30, gt=0, le=600)
    quantity: Quantity | None = None
    value: float | None = Field(None, ge=-1e12, le=1e12)

    @model_validator(mode="after")
    def _spikes_with_a_value(self) -> Self:
        if any((self.kind == "spike") == (each is None) for each in (self.quantity, self.value)):
            raise ValueError("a spike needs a quantity and a value, and no other fault takes them")
        return self

    @property
    def setting(self) -> tuple[str, float | Spike]:
        """The field of `Faults` that it sets, and to what."""
        if self.quantity and self.value is not None:
            return "spike", Spike(self.quantity, self.value)
        return {
            "late": ("late_s", self.late_s),
            "exception": ("exception", self.code),
            "lag": ("lag_s", self.lag_s),
            "stuck": ("stuck_c", self.stuck_c),
        }.get(self.kind, (self.kind.replace("-", "_"), True))


def fault_cues(faults: Iterable[FaultSection], bench: Bench) -> Iterator[Cue]:
    """Where a device's faults of one kind overlap, the latest to begin holds while it lasts."""
    in_force: defaultdict[tuple[str, str], list[FaultSection]] = defaultdict(list)

    def switch(fault: FaultSection, *, on: bool) -> None:
        alike, (name, _) = in_force[fault.device, fault.kind], fault.setting
        if on:
            alike.append(fault)
        else:
            alike.remove(fault)
        value = alike[-1].setting[1] if alike else getattr(Faults(), name)
        setattr(bench[fault.device].faults, name, value)

    for fault in faults:
        what = f"{fault.device}: {fault.kind}"
        if fault.kind == "counter-reset":
            yield Cue(fault.at_s, what, bench[fault.device].device.reset_counters)
            continue
        if fault.kind == "spike":
            faulty = bench[fault.device].faults
            yield Cue(fault.at_s, what, partial(setattr, faulty, *fault.setting))
            continue
        yield Cue(fault.at_s, what, partial(switch, fault, on=True))
        if fault.for_s:
            yield Cue(fault.at_s + fault.for_s, f"{what} ends", partial(switch, fault, on=False))


class EventSection(Section):
    """`number` picks the tank, car or relay, counting from 1. `phase` is the extra load's."""

    at_s: float = Field(ge=0)
    number: int = Field(1, ge=1)
    phase: Phase | None = None
    cloud: float | None = Field(None, ge=0, le=1)
    extra_load_w: float | None = Field(None, ge=0, le=100_000)
    draw_kwh: float | None = Field(None, ge=0, le=200)
    plug_kwh: float | None = Field(None, ge=0, le=500)
    sleep_s: float | None = Field(None, ge=0)
    unplug: Literal[True] | None = None
    by_hand: Literal["on", "off", "auto"] | None = None

    @model_validator(mode="after")
    def _does_something(self) -> Self:
        if not self._changes():
            keys = (key for key in type(self).model_fields if key not in _NO_CHANGES)
            raise ValueError(f"an event needs one of {', '.join(keys)}")
        return self

    def check_fits(self, house: HouseSpec) -> None:
        event = f"the event at {self.at_s:g} s"
        for part, count, needed in (
            ("tank", len(house.all_tanks), self.draw_kwh is not None),
            ("car", len(house.cars), self._changes().keys() & {"plug_kwh", "unplug", "sleep_s"}),
        ):
            if needed and self.number > count:
                raise ValueError(f"{event} needs {part} {self.number}, but the house has {count}")
        if self.cloud is not None and not house.all_arrays:
            raise ValueError(f"{event} has a cloud, but the house has no PV")
        relays = {tank.relay for tank in house.all_tanks}
        relays |= {load.relay for load in house.plain_loads}
        if self.by_hand and self.number not in relays:
            raise ValueError(f"{event} switches relay {self.number}, but nothing is on it")

    def cue(self, house: House) -> Cue:
        what = ", ".join(f"{key} = {value}" for key, value in self._changes().items())
        return Cue(self.at_s, what, partial(self._happen, house))

    def _changes(self) -> dict[str, object]:
        return self.model_dump(exclude=_NO_CHANGES, exclude_none=True)

    def _happen(self, house: House) -> None:
        index = self.number - 1
        if self.cloud is not None:
            for array in house.arrays:
                array.shade = self.cloud
        if self.extra_load_w is not None:
            house.add_power("extra load", self.extra_load_w, self.phase)
        if self.draw_kwh is not None:
            house.tanks[index].draw(self.draw_kwh * WH_PER_KWH)
        if self.unplug:
            house.cars[index].unplug()
        if self.plug_kwh is not None:
            house.cars[index].plug(self.plug_kwh * WH_PER_KWH)
        if self.sleep_s is not None:
            house.cars[index].sleep(self.sleep_s)
        if self.by_hand:
            house.relay(self.number).by_hand = _BY_HAND[self.by_hand]


async def play(cues: Iterable[Cue], clock: Clock, start: float) -> None:
    for cue in sorted(cues, key=lambda cue: cue.at_s):
        if (wait_s := start + cue.at_s - clock.now()) > 0:
            await clock.sleep(wait_s)
        cue.act()
        log.info("scripted", at_s=cue.at_s, what=cue.what)
