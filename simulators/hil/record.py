"""What the bench saw during a scenario. Times are seconds from its start."""

from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from simulators.physics import House
from simulators.physics.fuse import Overload

Flow = Literal["grid", "heater", "car", "plain_load", "pv", "battery"]


class Sample(NamedTuple):
    at_s: float
    power_w: dict[Flow, float]
    energy_wh: dict[Flow, float]
    tanks_c: list[float]


@dataclass
class Record:
    """`contracted_wh` has each interval whose market the home took part in, by its start."""

    interval_s: int
    gate_lead_s: float
    samples: list[Sample] = field(default_factory=list)
    contracted_wh: dict[int, int] = field(default_factory=dict)
    flash_writes: dict[str, int] = field(default_factory=dict)
    overloads: list[tuple[float, float]] = field(default_factory=list)

    def take_sample(self, house: House, at_s: float) -> None:
        powers, totals = house.powers(), house.totals()
        flows: dict[Flow, tuple[float, float]] = {
            "grid": (powers.grid_w, totals.import_wh - totals.export_wh),
            "heater": (powers.heater_w, totals.heater_wh),
            "car": (powers.car_w, totals.car_wh),
            "plain_load": (powers.plain_w, totals.plain_wh),
            "pv": (powers.pv_w, totals.pv_wh),
            "battery": (powers.battery_w, totals.charged_wh - totals.discharged_wh),
        }
        self.samples.append(
            Sample(
                at_s,
                {flow: power_w for flow, (power_w, _) in flows.items()},
                {flow: energy_wh for flow, (_, energy_wh) in flows.items()},
                [tank.temperature_c for tank in house.tanks],
            )
        )

    def take_overloads(self, overloads: Iterable[Overload], start: float) -> None:
        self.overloads = [(o.start - start, o.end - start) for o in overloads if o.avoidable]

    def longest_overload_s(self, from_s: float, to_s: float) -> float:
        return max([0, *(min(end, to_s) - max(start, from_s) for start, end in self.overloads)])

    def between(self, from_s: float, to_s: float) -> list[Sample]:
        return [sample for sample in self.samples if from_s <= sample.at_s <= to_s]

    def energy_wh(self, flow: Flow, from_s: float, to_s: float) -> float:
        return self._counter_wh(flow, to_s) - self._counter_wh(flow, from_s)

    def _counter_wh(self, flow: Flow, at_s: float) -> float:
        index = bisect_left(self.samples, at_s, 1, len(self.samples) - 1, key=lambda s: s.at_s)
        before, after = self.samples[index - 1], self.samples[index]
        share = (at_s - before.at_s) / (after.at_s - before.at_s)
        return (1 - share) * before.energy_wh[flow] + share * after.energy_wh[flow]
