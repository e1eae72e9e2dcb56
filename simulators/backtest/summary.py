"""A comparison as a table, as sentences and as JSON."""

from collections.abc import Callable, Iterator
from dataclasses import asdict

from simulators.backtest.accounts import Outcome
from simulators.backtest.comparison import POLICIES, Comparison

LABELS = {
    "thermostat": "No control",
    "price_taker": "Each home alone",
    "paper_ramp": "Paper's ramp",
    "gridpact": "gridpact",
    "clairvoyant": "Perfect foresight",
}


def table(result: Comparison) -> list[list[str]]:
    """The first row is the headings."""

    def row(label: str, spec: str, figure: Callable[[Outcome], float | None]) -> list[str]:
        return [label, *(_shown(figure(result.outcomes[policy]), spec) for policy in POLICIES)]

    street = result.street
    return [
        ["", *(LABELS[policy] for policy in POLICIES)],
        row(f"Cost, {street.currency}", ".2f", lambda each: each.cost),
        ["Share of best saving", *(_shown(result.saving_share(p), ".1%") for p in POLICIES)],
        row("Hourly peak, kW", ".1f", lambda each: each.peak_kw),
        row(f"Hours over {street.feeder_kw:g} kW", "d", lambda each: each.intervals_over_limit),
        row("Five-minute peak, kW", ".1f", lambda each: each.five_minute_peak_kw),
        row("Contracted peak, kW", ".1f", lambda each: each.contracted_peak_kw),
        *(_network_rows(result) if street.network else ()),
        row("Comfort misses", "d", lambda each: each.comfort_misses),
        row(f"Homes' bills, {street.currency}", ".2f", lambda each: sum(each.bills.values())),
    ]


def _network_rows(result: Comparison) -> Iterator[list[str]]:
    for label, spec, key in (
        ("Heaviest current, % of rating", ".0f", "worst_loading_pct"),
        ("Hours over a rating", "d", "intervals_overloaded"),
        ("Lowest voltage, V", ".1f", "min_v"),
        ("Highest voltage, V", ".1f", "max_v"),
        ("Hours out of the voltage band", "d", "intervals_out_of_band"),
    ):
        yield [label, *(_shown(getattr(result.outcomes[p].network, key), spec) for p in POLICIES)]


def remarks(result: Comparison) -> Iterator[str]:
    dearer, homes = result.homes_paying_more, len(result.street.homes)
    named = f": {', '.join(dearer)}" if dearer else ""
    yield f"With gridpact, {len(dearer)} of {homes} homes pay more than with no control{named}."
    if (peak_kw := result.outcomes["gridpact"].outage_peak_kw) is not None:
        yield f"On one more day with the coordinator down, the hourly peak was {peak_kw:.1f} kW."
    if (rise := result.forward_bill_rise) is not None:
        yield f"Forward trading changed the homes' total bill by {rise:+.2%}."
    if errors := result.forecast_errors:
        better = sum(ours < yesterday for ours, yesterday in errors.values())
        yield f'{better} of {len(errors)} forecasts beat "the same as yesterday".'


def json_values(result: Comparison) -> dict[str, object]:
    def policy(name: str) -> dict[str, object]:
        figures = asdict(result.outcomes[name])
        del figures["hourly_kw"]
        if network := figures.pop("network"):
            figures["network"] = {k: v for k, v in network.items() if not k.startswith("hourly_")}
        return {**figures, "saving_share": result.saving_share(name)}

    street = result.street
    return {
        "policies": {name: policy(name) for name in POLICIES},
        "homes": len(street.homes),
        "intervals": len(street.period.hours),
        "feeder_kw": street.feeder_kw,
        "currency": street.currency,
        "homes_paying_more": result.homes_paying_more,
        "forward_bill_rise": result.forward_bill_rise,
        "forecast_errors": {
            name: {"gridpact": ours, "same_as_yesterday": yesterday}
            for name, (ours, yesterday) in result.forecast_errors.items()
        },
    }


def _shown(figure: float | None, spec: str) -> str:
    return "-" if figure is None else format(figure, spec)
