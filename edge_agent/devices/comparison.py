"""Hands the judges of agreement what the meter and the other devices say in one cycle."""

from collections.abc import Sequence

from edge_agent.devices.belief.agreement import HiddenSource, MeterCheck
from edge_agent.devices.belief.standstill import LAG_S
from edge_agent.devices.roles import Meter, Part, Relay


class Comparison:
    def __init__(self, meter: Meter) -> None:
        self._meter = meter
        self._meter_check = MeterCheck(meter.standstill)
        self._hidden_source = HiddenSource()
        self._meter_polls = 0

    def take(self, parts: Sequence[Part], at: float) -> None:
        meter = self._meter
        if meter.poll_count == self._meter_polls:
            return
        self._meter_polls = meter.poll_count
        relays = [part for part in parts if isinstance(part, Relay)]
        flows_w = {id(part): flow_w for part in parts if (flow_w := part.flow_w) is not None}
        if meter.power_w is not None:
            self._meter_check.take(meter.power_w, meter.phase_powers_w or (), flows_w, at)
        house_w = None if meter.power_w is None else meter.power_w - sum(flows_w.values())
        if house_w is not None:
            self._hidden_source.take(house_w, at)
        is_unread = any(part.flow_w is None for part in parts if part.can_feed)
        may_be_frozen = meter.standstill.still_s(at) >= LAG_S
        is_masked = is_unread or may_be_frozen or self._hidden_source.is_likely
        asked_w = {relay: relay.rated_w if relay.is_on else 0 for relay in relays}
        for relay, own_w in asked_w.items():
            others_w = sum(asked_w.values()) - own_w
            relay.witness.take(house_w, own_w, at, is_masked=is_masked, others_w=others_w)
        if house_w is not None:
            house_w -= sum(asked_w[each] for each in relays if each.witness.is_drawing is not False)
        for part in parts:
            part.own_reading.take(house_w, part.asked_w, part.device.reading("power_w"), at)
