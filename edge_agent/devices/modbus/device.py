"""A device that is read and commanded through its profile's registers."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace

from edge_agent.devices.device import Device, DeviceSetup, Finding, Readings
from edge_agent.devices.errors import DeviceError, UnreachableError
from edge_agent.devices.modbus import diagnosis, sunspec
from edge_agent.devices.modbus.bus import Bus, Target
from edge_agent.devices.modbus.driver import Driver
from edge_agent.devices.modbus.errors import RefusedError
from edge_agent.devices.modbus.profile import ModbusProfile
from edge_agent.devices.modbus.reader import Reader, Snapshot
from edge_agent.devices.modbus.registers import Write
from edge_agent.devices.modbus.role_map import HELD, RegisterMap
from edge_agent.devices.modbus.solar import Solar, is_hybrid_reading
from edge_agent.devices.profile import PHASES

# Phases and total may come from different requests, so only a gross difference counts.
_PHASES_SLACK_SHARE, _PHASES_SLACK_W = 0.75, 100


class ModbusDevice(Device):
    def __init__(self, setup: DeviceSetup, profile: ModbusProfile, bus: Bus) -> None:
        self.target = target = Target(
            unit=setup.unit or 0,
            timeout_s=setup.timeout_s or profile.timeout_s,
            pause_s=profile.pause_s,
            connect_pause_s=profile.connect_pause_s,
        )
        super().__init__(setup, target.timeout_s)
        self.bus = bus
        self._profile = profile
        self._map = role = profile.roles[setup.role]
        self._registers = RegisterMap() if role.models else role.shifted(setup.channel - 1)
        self._snapshot = Snapshot({})
        self._driver = Driver(
            bus, target, profile, timer=role.timer, clock=setup.clock, period_s=setup.period_s
        )
        self._reader: Reader | None = None
        self._is_reversed = role.export_is_positive
        self._solar = Solar(self._lifetime_s) if setup.role == "inverter" else None
        self._measured_timer_s: float | None = None

    @property
    def reading_names(self) -> Collection[str]:
        names = self._registers.readings
        return [name for name in names if not (name.startswith(HELD) or is_hybrid_reading(name))]

    @property
    def fault(self) -> str | None:
        if not self.reading("fault"):
            return None
        register, words = self._snapshot.sources["fault"]
        return register.name(words, self._profile.word_order)

    @property
    def timeout_s(self) -> float | None:
        if self._map.models and not self._registers.actions:
            return None
        return self._measured_timer_s or super().timeout_s

    @property
    def keeps_commands(self) -> bool:
        if not self._map.models:
            return super().keeps_commands
        # Only the device can say which of its models' writes are used.
        writes = [write for action in self._registers.actions for write in self._writes(action)]
        return bool(writes) and not any(write.sets_timer for write in writes)

    def why_unknown(self, name: str) -> str:
        address = self._registers.readings[name].address
        refusal = self._reader.refusals.get(name) if self._reader else None
        return f"register {address} {f'is {refusal}' if refusal else 'holds no value'}"

    @property
    def garbling(self) -> str | None:
        return diagnosis.garbling(self._snapshot, self._profile.word_order)

    def can(self, action: str) -> bool:
        writes = self._writes(action)
        return bool(writes) and all(write.step(self._snapshot.words) for write in writes)

    async def title(self) -> str:
        with suppress(DeviceError):
            if self._map.models:
                identity = " ".join(await sunspec.identify(self.bus, self.target)).strip()
                return identity or self._profile.description
        return self._profile.description

    async def findings(self) -> list[Finding]:
        found = list(diagnosis.watchdog(self, self._registers))
        for expected in self._map.expectations:
            # Older firmware may lack the register, which says nothing about the setting.
            with suppress(DeviceError):
                read = await Reader(self.bus, self.target, self._profile, {"": expected}).read()
                if read.decode(self._profile.word_order)[""] not in (None, expected.equals):
                    found.append(Finding(self.name, expected.advice))
        return found

    async def explain_silence(self, others: Sequence[Device] = ()) -> str:
        on_bus = [
            each
            for each in (self, *others)
            if isinstance(each, ModbusDevice) and each.bus is self.bus
        ]
        usual = self._profile.default_unit(self.role)
        is_reached = not isinstance(self.error, UnreachableError)
        if is_reached and all(each.target.unit != usual for each in on_bus):
            twin = ModbusDevice(replace(self.setup, unit=usual), self._profile, self.bus)
            await twin.poll()
            if twin.answering:
                unit = self.target.unit
                return f"Wrong unit id: it answers as unit {usual}, not {unit}. Set unit = {usual}."
        others_answer = any(each.answering for each in on_bus)
        return diagnosis.silence(self, self.bus.endpoint, self.target.unit, others_answer)

    async def _read(self) -> Readings:
        self._driver.writes.poll_begins()
        self._reader = self._reader or await self._discover()
        self._snapshot = await self._reader.read()
        readings = self._snapshot.decode(self._profile.word_order)
        for name in ("power_w", *PHASES) if self._is_reversed else ():
            if power_w := readings.get(name):
                readings[name] = -power_w
        if _phases_are_false(readings):
            readings |= dict.fromkeys(PHASES)
        now, writes = self._clock.monotonic(), self._driver.writes
        if (left_s := readings.get("time_left_s")) and now - writes.written_at <= self._lifetime_s:
            self._measured_timer_s = round(left_s + now - writes.written_at)
        writes.poll_ends(readings, now)
        return self._solar.alone(readings, now) if self._solar else readings

    @property
    def _ignoring(self) -> str | None:
        order = self._driver.writes.ignored
        return order and f"acknowledges the write to {order.write.address}, and ignores it"

    def _writes(self, action: str) -> list[Write]:
        writes = self._registers.actions.get(action, [])
        return [write for write in writes if write.applies(self._readings)]

    def _takes(self, action: str) -> bool:
        return action in self._registers.actions

    async def _act(self, action: str, set_point: float, stops: bool) -> None:
        writes, words = self._writes(action), self._snapshot.words
        await self._driver.run(writes, set_point, words, self._readings, stops=stops)

    async def _discover(self) -> Reader:
        role = self._map
        if role.models:
            self._registers = await sunspec.locate(self.bus, self.target, role, self.setup.channel)
        if role.export_is_positive_on and not role.export_is_positive:
            maker = (await sunspec.identify(self.bus, self.target)).manufacturer
            self._is_reversed = sunspec.is_among(maker, role.export_is_positive_on)
        return Reader(self.bus, self.target, self._profile, self._registers.readings)

    def _back_off(self, error: DeviceError) -> None:
        super()._back_off(error)
        # A firmware update can move the models.
        self._reader = None
        if not isinstance(error, RefusedError) or error.lacks_unit:
            self._driver.writes.doubt()


def _phases_are_false(readings: Readings) -> bool:
    """Some meters and dongles answer zeros for phases that they do not measure."""
    total_w = readings.get("power_w")
    phases_w = [power_w for name in PHASES if (power_w := readings.get(name)) is not None]
    if total_w is None or len(phases_w) < len(PHASES):
        return False
    return abs(sum(phases_w) - total_w) > _PHASES_SLACK_SHARE * abs(total_w) + _PHASES_SLACK_W
