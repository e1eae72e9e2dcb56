"""Reads a map of registers in as few requests as the device allows."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from edge_agent.devices.modbus.bus import Bus, Table, Target
from edge_agent.devices.modbus.errors import RefusedError
from edge_agent.devices.modbus.profile import ModbusProfile
from edge_agent.devices.modbus.registers import Register, WordOrder


class Request(NamedTuple):
    table: Table
    span: range
    registers: dict[str, Register]


class Snapshot(NamedTuple):
    """Each reading that the device has, with the words of the one request that it came in."""

    sources: dict[str, tuple[Register, dict[int, int]]]

    def decode(self, order: WordOrder) -> dict[str, float | None]:
        return {name: at.decode(words, order) for name, (at, words) in self.sources.items()}

    @property
    def words(self) -> dict[int, int]:
        return {at: word for _, words in self.sources.values() for at, word in words.items()}


class Reader:
    def __init__(
        self, bus: Bus, target: Target, profile: ModbusProfile, registers: Mapping[str, Register]
    ) -> None:
        self._bus = bus
        self._target = target
        self._requests = list(_joined(registers, profile))
        self.refusals: dict[str, RefusedError] = {}
        """Why the latest read lacks these readings."""

    async def read(self) -> Snapshot:
        """Firmware differs, so a register that the device lacks costs only its own reading."""
        snapshot, refusal, self.refusals = Snapshot({}), None, {}
        pending, planned = self._requests[::-1], []
        while pending:
            table, span, registers = request = pending.pop()
            try:
                read = await self._bus.read(self._target, table, span.start, len(span))
            except RefusedError as error:
                if not error.lacks_registers:
                    raise
                refusal = error
                if any(at.span != span for at in registers.values()):
                    pending += [
                        Request(table, at.span, {name: at}) for name, at in registers.items()
                    ]
                    continue
                self.refusals |= dict.fromkeys(registers, error)
            else:
                words = dict(zip(span, read, strict=True))
                snapshot.sources.update({name: (at, words) for name, at in registers.items()})
            planned.append(request)
        if refusal and not snapshot.sources:
            raise refusal
        self._requests = planned
        return snapshot


def _joined(registers: Mapping[str, Register], profile: ModbusProfile) -> Iterator[Request]:
    singles = (
        Request(at.table or profile.table, at.span, {name: at}) for name, at in registers.items()
    )
    request = None
    for single in sorted(singles, key=lambda each: (each.table, each.span.start)):
        if request:
            span = range(request.span.start, max(request.span.stop, single.span.stop))
            near = single.span.start - request.span.stop <= profile.most_gap
            if single.table == request.table and near and len(span) <= profile.most_registers:
                request = Request(request.table, span, request.registers | single.registers)
                continue
            yield request
        request = single
    if request:
        yield request
