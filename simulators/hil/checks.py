"""The checks of a scenario, and how each is judged from the record."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, inf
from typing import Literal, Self

from pydantic import Field, model_validator

from gridpact.settings import Section
from simulators.hil.record import Flow, Record


@dataclass(frozen=True)
class Verdict:
    name: str
    passed: bool
    detail: str


class Check(Section):
    """Whatever `kind` measures from `from_s` to `to_s` must stay between `least` and `most`."""

    name: str = Field(min_length=1, max_length=200)
    kind: Literal[
        "imbalance_wh",
        "power_w",
        "energy_wh",
        "temperature_c",
        "markets",
        "flash_writes",
        "over_fuse_s",
    ]
    of: Flow = "heater"
    from_s: float = Field(0, ge=0)
    to_s: float | None = Field(None, gt=0)
    least: float | None = None
    most: float | None = None

    @model_validator(mode="after")
    def _can_fail_and_pass(self) -> Self:
        if self.least is None and self.most is None:
            raise ValueError("a check needs least, most or both")
        if self.least is not None and self.most is not None and self.least > self.most:
            raise ValueError("least must not be above most")
        if self.kind == "flash_writes" and self.model_fields_set & {"from_s", "to_s"}:
            raise ValueError("flash_writes covers the whole run, and takes no from_s or to_s")
        if "of" in self.model_fields_set and not self.flow:
            raise ValueError(f"{self.kind} takes no of; only power_w and energy_wh do")
        return self

    @property
    def flow(self) -> Flow | None:
        return self.of if self.kind in ("power_w", "energy_wh") else None

    def judge(self, record: Record, duration_s: float) -> Verdict:
        from_s, to_s = self.from_s, self.to_s or duration_s
        window = f"from {from_s:g} to {to_s:g} s"
        samples = record.between(from_s, to_s)
        match self.kind:
            case "imbalance_wh":
                return self._judge_imbalance(record, to_s)
            case "power_w":
                what, values = f"{self.of} power", [each.power_w[self.of] for each in samples]
                return self._verdict(f"{what} {window}, in W", values)
            case "energy_wh":
                energy_wh = record.energy_wh(self.of, from_s, to_s)
                return self._verdict(f"{self.of} energy {window}, in Wh", [energy_wh])
            case "temperature_c":
                values = [tank_c for each in samples for tank_c in each.tanks_c]
                return self._verdict(f"water {window}, in °C", values)
            case "over_fuse_s":
                longest_s = record.longest_overload_s(from_s, to_s)
                return self._verdict(f"longest avoidable overload {window}, in s", [longest_s])
            case "markets":
                gates_s = (start - record.gate_lead_s for start in record.contracted_wh)
                count = sum(from_s <= gate_s <= to_s for gate_s in gates_s)
                return self._verdict(f"gates attended {window}", [count])
            case "flash_writes":
                counts = list(record.flash_writes.values())
                return self._verdict("writes to each device's stored settings", counts)

    def _judge_imbalance(self, record: Record, to_s: float) -> Verdict:
        length_s, errors_wh, pairs = record.interval_s, [], []
        for start in range(ceil(self.from_s / length_s) * length_s, int(to_s), length_s):
            if start + length_s > to_s:
                break
            if start not in record.contracted_wh:
                return Verdict(
                    self.name, False, f"the home did not trade the interval at {start} s"
                )
            metered_wh = record.energy_wh("grid", start, start + length_s)
            errors_wh.append(abs(metered_wh - record.contracted_wh[start]))
            pairs.append(f"{metered_wh:.1f} for {record.contracted_wh[start]}")
        return self._verdict(f"metered for contracted Wh: {', '.join(pairs)}; off by", errors_wh)

    def _verdict(self, what: str, values: Sequence[float]) -> Verdict:
        if not values:
            return Verdict(self.name, False, f"{what}: nothing was measured")
        low, high = min(values), max(values)
        least = -inf if self.least is None else self.least
        most = inf if self.most is None else self.most
        seen = " to ".join(dict.fromkeys(f"{round(value, 1):g}" for value in (low, high)))
        bounds = (("at least", self.least), ("at most", self.most))
        wanted = " and ".join(f"{word} {bound:g}" for word, bound in bounds if bound is not None)
        return Verdict(self.name, least <= low and high <= most, f"{what}: {seen}; wanted {wanted}")
