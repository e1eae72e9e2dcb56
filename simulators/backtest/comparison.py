"""Runs the policies side by side, each in a process of its own, and compares them."""

import asyncio
import gc
import logging
import multiprocessing
from collections.abc import Callable, Coroutine, Mapping, Sequence
from concurrent.futures import FIRST_EXCEPTION, ProcessPoolExecutor, wait
from dataclasses import dataclass, field
from multiprocessing.sharedctypes import Synchronized

from coordinator.grid.curve import Floats
from gridpact.logs import configure_logging
from gridpact.units import HOUR_S
from simulators.backtest.accounts import Outcome
from simulators.backtest.clairvoyant import run_clairvoyant
from simulators.backtest.gateways import (
    run_forward_off,
    run_gridpact,
    run_paper_ramp,
    run_price_takers,
)
from simulators.backtest.street import Street
from simulators.backtest.trace import Progress, Trace
from simulators.backtest.uncontrolled import run_uncontrolled

POLICIES = ("thermostat", "price_taker", "paper_ramp", "gridpact", "clairvoyant")
FORWARD_OFF = "forward_off"

# The slowest first, so that the others fill in beside them.
_RUNS: Mapping[str, Callable[[Street, Progress], Coroutine[None, None, Trace]]] = {
    "gridpact": run_gridpact,
    FORWARD_OFF: run_forward_off,
    "paper_ramp": run_paper_ramp,
    "price_taker": run_price_takers,
    "clairvoyant": run_clairvoyant,
    "thermostat": run_uncontrolled,
}
_PROGRESS_S = 0.5
_LEAST_SAVING = 0.005

_hours_done: "Synchronized[int] | None" = None


@dataclass(frozen=True)
class Comparison:
    street: Street
    outcomes: Mapping[str, Outcome]
    forecast_errors: Mapping[str, tuple[float, float]]
    net_wh: Mapping[str, Floats] = field(default_factory=dict)
    """For each policy, by home and step."""

    def saving_share(self, policy: str) -> float | None:
        """Of what perfect foresight saves over no control, if it saves anything."""
        most, least = self.outcomes["thermostat"].cost, self.outcomes["clairvoyant"].cost
        if most - least < _LEAST_SAVING:
            return None
        return (most - self.outcomes[policy].cost) / (most - least)

    @property
    def homes_paying_more(self) -> list[str]:
        before, after = self.outcomes["thermostat"].bills, self.outcomes["gridpact"].bills
        return [home for home in before if after[home] > before[home]]

    @property
    def forward_bill_rise(self) -> float | None:
        """What forward trading adds to the homes' total bill, as a share of it."""
        if FORWARD_OFF not in self.outcomes:
            return None
        on, off = (sum(self.outcomes[run].bills.values()) for run in ("gridpact", FORWARD_OFF))
        return (on - off) / abs(off)


def compare(
    street: Street, runs: Sequence[str], on_progress: Callable[[float], None]
) -> Comparison:
    """`on_progress` is told the share of the work that is done."""
    context = multiprocessing.get_context("spawn")
    hours_done = context.Value("q", 0)
    hours = len(runs) * len(range(street.period.begins, street.period.end, HOUR_S))
    # More processes than cores would slow the longest run, which sets the time of the whole.
    processes = min(len(runs), multiprocessing.cpu_count())
    with ProcessPoolExecutor(processes, context, _prepare, (hours_done,)) as pool:
        futures = {name: pool.submit(run_policy, name, street) for name in _RUNS if name in runs}
        while wait(futures.values(), _PROGRESS_S, FIRST_EXCEPTION).not_done:
            on_progress(hours_done.value / hours)
            for future in futures.values():
                if future.done():
                    future.result()
        traces = {name: futures[name].result() for name in runs}
    outcomes = {name: Outcome.of(street, trace) for name, trace in traces.items()}
    net_wh = {name: trace.net_wh for name, trace in traces.items()}
    return Comparison(street, outcomes, traces["gridpact"].forecast_errors, net_wh)


def run_policy(name: str, street: Street) -> Trace:
    return asyncio.run(_RUNS[name](street, _count_hour))


def _prepare(hours_done: "Synchronized[int]") -> None:
    global _hours_done
    _hours_done = hours_done
    # What a policy warns of, such as a market that falls short, shows in its figures.
    configure_logging(logging.ERROR)
    # The runs make many small objects and few cycles.
    gc.set_threshold(100_000)


def _count_hour() -> None:
    if _hours_done:
        with _hours_done.get_lock():
            _hours_done.value += 1
