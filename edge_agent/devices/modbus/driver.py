"""Carries out a profile's actions on one device, at the pace that it allows."""

import asyncio
from collections.abc import Sequence
from math import inf

from edge_agent.devices.device import Readings
from edge_agent.devices.errors import DeviceError
from edge_agent.devices.modbus.bus import Bus, Target
from edge_agent.devices.modbus.profile import ModbusProfile
from edge_agent.devices.modbus.registers import Words, Write
from edge_agent.devices.modbus.writes import Order, SentWrites
from edge_agent.devices.profile import Timer
from gridpact.clock import Clock


class Driver:
    def __init__(
        self,
        bus: Bus,
        target: Target,
        profile: ModbusProfile,
        *,
        timer: Timer | None,
        clock: Clock,
        period_s: float,
    ) -> None:
        self.timer_s = timer.duration_s(period_s) if timer else 0.0
        self.writes = SentWrites(self.timer_s, period_s)
        self._bus = bus
        self._target = target
        self._profile = profile
        self._clock = clock
        self._busy = asyncio.Lock()
        self._connection = 0
        self._next_write_at = -inf
        self._served: set[str | int] = set()

    async def run(
        self,
        writes: Sequence[Write],
        set_point: float,
        words: Words,
        readings: Readings,
        *,
        stops: bool,
    ) -> None:
        """Sends what is due. The first write of an action that `stops` is never put off."""
        orders = [
            self._order(write, min(set_point, readings.get(write.most_from or "") or inf), words)
            for write in writes
        ]
        async with self._busy:
            if self._connection != self._bus.connection_count:
                self._connection = self._bus.connection_count
                self.writes.doubt()
                self._served.clear()
            due = self.writes.due(orders, self._clock.monotonic())
            if self._profile.write_pause_s and due:
                due = await self._paced(due, is_urgent=stops and due[0] is orders[0])
            for order in due:
                await self._send(order)

    async def _paced(self, due: list[Order], *, is_urgent: bool) -> list[Order]:
        """At most one write. They take turns, or a restless set-point would starve the rest."""
        wait_s = self._next_write_at - self._clock.monotonic()
        if is_urgent:
            await self._clock.sleep(max(wait_s, 0))
        elif wait_s > 0:
            return []
        waiting = [order for order in due if order.slot not in self._served]
        if not waiting or (is_urgent and waiting[0] is not due[0]):
            self._served.clear()
            waiting = due
        self._served = self._served | {waiting[0].slot} if len(waiting) > 1 else set()
        return waiting[:1]

    async def _send(self, order: Order) -> None:
        write = order.write
        try:
            await self._bus.write(self._target, write.address, order.words, write.function)
        except DeviceError:
            self.writes.record_failure(order)
            # The order matters: no current goes out past a failsafe that was refused.
            self._served.clear()
            raise
        finally:
            self._next_write_at = self._clock.monotonic() + self._profile.write_pause_s
        self.writes.record(order, self._clock.monotonic())

    def _order(self, write: Write, set_point: float, words: Words) -> Order:
        step = write.step(words)
        if step is None:
            raise DeviceError(f"gives no scale factor for register {write.address}")
        operands = {"set_point": set_point, "timer": self.timer_s}
        return Order(write, *write.encode(operands, step, self._profile.word_order))
