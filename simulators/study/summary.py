"""The whole study in figures, beside the paper's."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple

from simulators.study.day import Day
from simulators.study.figures import Figures

HEADINGS = ("", "A", "B", "Paper's A", "Paper's B")


class _Published(NamedTuple):
    label: str
    key: str
    a: float
    b: float


_PUBLISHED = (
    _Published("Top price paid, $/kWh", "max_price_per_kwh", 0.26, 0.16),
    _Published("Utility error, uniform belief, $", "utility_error_uniform", 1.28, 1.15),
    _Published("Utility error, normal belief, $", "utility_error_normal", 1.47, 1.32),
)

# Each is a claim of the paper's about cases A and B.
_FINDINGS: dict[str, Callable[[Figures, Figures], bool]] = {
    "Tanks fill in daylight": lambda *cases: all(
        case.daytime_flexible_share >= 0.8 for case in cases
    ),
    "Generator 2 sells more than generator 1": lambda *cases: all(
        case.generator_kwh[1] > case.generator_kwh[0] for case in cases
    ),
    "Risk aversion lowers the top price": lambda a, b: b.max_price_per_kwh < a.max_price_per_kwh,
    "Risk aversion lowers the homes' profit": lambda a, b: b.prosumer_profit < a.prosumer_profit,
    "Risk aversion lowers the utility error": lambda a, b: (
        b.utility_error_uniform < a.utility_error_uniform
        and b.utility_error_normal < a.utility_error_normal
    ),
    "A uniform belief errs less, by a cent or more": lambda *cases: all(
        case.utility_error_normal - case.utility_error_uniform >= 0.01 for case in cases
    ),
}


@dataclass(frozen=True)
class _Claim:
    claim: str
    holds: bool
    """Of the medians."""
    seeds_holding: int


@dataclass(frozen=True)
class _RoundCounts:
    least: int
    median: float
    most: int

    @classmethod
    def of(cls, rounds: Sequence[int]) -> "_RoundCounts":
        return cls(min(rounds), median(rounds), max(rounds))

    def __str__(self) -> str:
        return f"{self.median:,g} ({self.least:,} to {self.most:,})"


@dataclass(frozen=True, kw_only=True)
class Summary:
    """The fields are the keys of `gridpact-sim study --json`."""

    a: Figures
    b: Figures
    paper: dict[str, dict[str, float]]
    findings: list[_Claim]
    seeds: int
    forward_rounds: _RoundCounts
    real_time_rounds: _RoundCounts
    markets: int
    unstable_markets: int
    shortfall_kwh: float
    surplus_kwh: float

    @classmethod
    def of(cls, days: Sequence[tuple[Day, Day]]) -> "Summary":
        """`days` holds cases A and B for each seed."""
        of_seeds = [(Figures.of(day_a), Figures.of(day_b)) for day_a, day_b in days]
        a, b = (Figures.median(case) for case in zip(*of_seeds, strict=True))
        hours = [hour for cases in days for day in cases for hour in day.hours]
        markets = [market for hour in hours for market in (hour.forward, hour.real_time)]
        return cls(
            a=a,
            b=b,
            paper={
                "a": {figure.key: figure.a for figure in _PUBLISHED},
                "b": {figure.key: figure.b for figure in _PUBLISHED},
            },
            findings=[
                _Claim(claim, holds(a, b), sum(holds(*cases) for cases in of_seeds))
                for claim, holds in _FINDINGS.items()
            ],
            seeds=len(days),
            forward_rounds=_RoundCounts.of([hour.forward.rounds for hour in hours]),
            real_time_rounds=_RoundCounts.of([hour.real_time.rounds for hour in hours]),
            markets=len(markets),
            unstable_markets=sum(not market.stable for market in markets),
            shortfall_kwh=round(sum(hour.real_time.shortfall_kwh for hour in hours), 3),
            surplus_kwh=round(sum(hour.real_time.surplus_kwh for hour in hours), 3),
        )

    def rows(self) -> list[tuple[str, ...]]:
        """Under `HEADINGS`."""

        def ours(label: str, show: Callable[[Figures], str]) -> tuple[str, ...]:
            return label, show(self.a), show(self.b), "", ""

        return [
            *(
                (label, *(f"{x:.2f}" for x in (getattr(self.a, key), getattr(self.b, key), a, b)))
                for label, key, a, b in _PUBLISHED
            ),
            ours("Homes' profit, $", lambda case: f"{case.prosumer_profit:.2f}"),
            ours(
                "Homes' net forward purchase, kWh", lambda case: f"{case.forward_purchase_kwh:.0f}"
            ),
            ours("Generator 1, kWh", lambda case: f"{case.generator_kwh[0]:.1f}"),
            ours("Generator 2, kWh", lambda case: f"{case.generator_kwh[1]:.1f}"),
            ours("Tank energy, 06:00 to 18:00", lambda case: f"{case.daytime_flexible_share:.0%}"),
        ]

    def remarks(self) -> list[str]:
        remarks = [
            f"{finding.claim}: {'yes' if finding.holds else 'no'}"
            f" (true for {finding.seeds_holding} of {self.seeds} seeds)."
            for finding in self.findings
        ]
        remarks += [
            f"Median rounds: {self.forward_rounds} forward, {self.real_time_rounds} in real time.",
            f"{self.markets - self.unstable_markets} of {self.markets} markets pass the audit.",
        ]
        if self.shortfall_kwh:
            remarks.append(
                f"Warning: supply fell {self.shortfall_kwh:g} kWh short over all seeds and both"
                " cases, and the price then stopped at its cap."
            )
        if self.surplus_kwh:
            remarks.append(f"Warning: {self.surplus_kwh:g} kWh found no buyer at the price floor.")
        return remarks
