"""Makes each fault happen at its time or moment, and ends it."""

import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from random import Random

from gridpact.units import DAY_S, HOUR_S
from simulators.chaos import street
from simulators.chaos.coordinator_host import CoordinatorHost
from simulators.chaos.device_faults import setting_of
from simulators.chaos.faults import Fault, Kind, Moment
from simulators.chaos.gateway_host import GatewayHost
from simulators.chaos.lies import LIES
from simulators.chaos.lost_records import remove, take_backup, take_image
from simulators.chaos.machine import damage
from simulators.devices.bench import Bench

_USUAL_DEVICE = {Kind.METER_FAULT: "meter", Kind.HEATER_FAULT: "heater"}
_GATEWAY_STEPS_S = (-7 * DAY_S, -HOUR_S, -90, 90, HOUR_S, 30 * DAY_S)
_COORDINATOR_STEPS_S = (-2 * HOUR_S, -600, -45, 45, 600, 2 * HOUR_S)
# A device, a store or a lie has to last for a control cycle or a gate to be noticed.
_LEAST_S = {
    Kind.METER_FAULT: 2 * street.PERIOD_S,
    Kind.HEATER_FAULT: 2 * street.PERIOD_S,
    Kind.GATEWAY_CLOCK_STEP: 2 * street.PERIOD_S,
    Kind.COORDINATOR_CLOCK_STEP: HOUR_S,
    Kind.UNWRITABLE_STORE: HOUR_S,
    Kind.REPEATED_DELIVERY: HOUR_S,
    Kind.LYING_GATEWAY: HOUR_S,
}

_Undo = Callable[[], None]


@dataclass(frozen=True)
class _Struck:
    fault: Fault
    ends: float
    undo: _Undo


class Saboteur:
    """A fault waits until it can bite: its victim is running, and is not already so afflicted."""

    def __init__(self, plan: Sequence[tuple[int, Fault]], now: Callable[[], float]) -> None:
        self.struck: list[Fault] = []
        self._plan = list(reversed(plan))
        self._now = now
        self._due: list[Fault] = []
        self._active: list[_Struck] = []
        self._lock = threading.Lock()

    def aim_at(
        self,
        coordinator: CoordinatorHost,
        gateways: Mapping[str, GatewayHost],
        benches: Mapping[str, Bench],
        folder: Path,
    ) -> None:
        self._coordinator = coordinator
        self._gateways = gateways
        self._benches = benches
        self._folder = folder

    def strike_what_is_due(self, *, devices_only: bool = False) -> None:
        while self._plan and self._plan[-1][0] <= self._now():
            self._due.append(self._plan.pop()[1])
        self.reach(None, None, devices_only=devices_only)

    def reach(self, moment: Moment | None, home: str | None, *, devices_only: bool = False) -> None:
        with self._lock:
            for fault in [each for each in self._due if each.device or not devices_only]:
                is_concerned = home is None or fault.home in (None, home)
                if fault.moment == moment and is_concerned and self._can_bite(fault):
                    self._due.remove(fault)
                    self.struck.append(fault)
                    lasts_s = max(fault.duration_s, _LEAST_S.get(fault.kind, 0))
                    self._active.append(_Struck(fault, self._now() + lasts_s, self._strike(fault)))

    def end_what_is_over(self, *, devices_only: bool = False) -> None:
        with self._lock:
            over = [each for each in self._active if each.ends <= self._now()]
            for each in [each for each in over if each.fault.device or not devices_only]:
                self._active.remove(each)
                each.undo()

    def relent(self) -> None:
        """Ends every fault, and strikes no more."""
        with self._lock:
            for each in self._active:
                each.undo()
            self._plan, self._due, self._active = [], [], []

    def afflicts(self, home: str | None, *kinds: Kind) -> bool:
        return any(each.fault.home == home and each.fault.kind in kinds for each in self._active)

    def _can_bite(self, fault: Fault) -> bool:
        if any(_is_alike(each.fault, fault) for each in self._active):
            return False
        if fault.home is None:
            return self._coordinator.is_alive
        gateway = self._gateways[fault.home]
        if fault.kind in (Kind.CUT_LINK, Kind.STALLED_LINK, Kind.REPLAYED_HISTORY):
            is_whole = not self.afflicts(fault.home, Kind.CUT_LINK, Kind.STALLED_LINK)
            is_open = self._coordinator.is_alive and gateway.is_connected
            return gateway.is_alive and is_whole and is_open
        return gateway.is_alive

    def _strike(self, fault: Fault) -> _Undo:
        rng = Random(fault.seed)
        if fault.home is not None:
            if device := fault.device or _USUAL_DEVICE.get(fault.kind):
                return _set(self._benches[fault.home][device].faults, *setting_of(fault, device))
            return self._strike_home(fault, self._gateways[fault.home], rng)
        if fault.kind is Kind.COORDINATOR_CLOCK_STEP:
            return _set(self._coordinator.clock, "error_s", rng.choice(_COORDINATOR_STEPS_S))
        if fault.kind is Kind.RESTORED_BACKUP:
            restore = take_backup(street.ledger_path(self._folder), fault.seed)
            return lambda: self._kill_coordinator(restore)
        if fault.kind is Kind.COORDINATOR_CRASH:
            self._kill_coordinator()
        return _nothing

    def _kill_coordinator(self, then: _Undo | None = None) -> None:
        self._coordinator.kill()
        self._coordinator.before_start = then
        for gateway in self._gateways.values():
            gateway.link.cut()

    def _strike_home(self, fault: Fault, gateway: GatewayHost, rng: Random) -> _Undo:
        link, home = gateway.link, gateway.name
        match fault.kind:
            case Kind.GATEWAY_CRASH:
                gateway.kill()
            case Kind.DAMAGED_STORE:
                gateway.kill()
                gateway.after_closing = lambda: damage(street.store_path(self._folder, home), rng)
            case Kind.LOST_CARD:
                _swap_card(gateway, lambda: remove(street.store_path(self._folder, home)))
            case Kind.OLD_IMAGE:
                restore = take_image(street.store_path(self._folder, home))
                return lambda: _swap_card(gateway, restore)
            case Kind.UNWRITABLE_STORE:
                gateway.refuse_writes(True)
                return lambda: gateway.refuse_writes(False)
            case Kind.GATEWAY_CLOCK_STEP:
                return _set(gateway.clock, "error_s", rng.choice(_GATEWAY_STEPS_S))
            case Kind.CUT_LINK:
                link.cut()
                if fault.duration_s:
                    return _set(link, "is_down", True)
                gateway.retry_at_once()
            case Kind.STALLED_LINK:
                link.stall()
                # Keep-alive ends a stream that is silent for longer than a gate takes.
                return link.reset if fault.duration_s else link.resume
            case Kind.REPEATED_DELIVERY:
                self._coordinator.repeating.add(home)
                return lambda: self._coordinator.repeating.remove(home)
            case Kind.REPLAYED_HISTORY:
                gateway.forgets_cursors = True
                link.cut()
                gateway.retry_at_once()
            case Kind.LYING_GATEWAY:
                return _set(gateway, "lie", rng.choice(LIES))
        return _nothing


def _is_alike(one: Fault, other: Fault) -> bool:
    return (one.home, one.kind, one.device) == (other.home, other.kind, other.device)


def _swap_card(gateway: GatewayHost, swap: _Undo) -> None:
    gateway.kill()
    gateway.before_start = swap


def _set(target: object, name: str, value: object) -> _Undo:
    before = getattr(target, name)
    setattr(target, name, value)
    return lambda: setattr(target, name, before)


def _nothing() -> None:
    pass
