"""The backtest's report: cost, peaks, each home's bill and the forecasts' errors."""

from collections.abc import Iterator, Sequence
from datetime import datetime

import numpy as np

from simulators.backtest.comparison import POLICIES, Comparison
from simulators.backtest.summary import LABELS, remarks, table
from simulators.reports import charts
from simulators.reports.page import Chart, render_page

_COLOURS = dict(
    zip(POLICIES, (charts.GREY, charts.RED, charts.YELLOW, charts.BLUE, charts.GREEN), strict=True)
)
_MOST_HOME_LABELS = 25


def render_report(result: Comparison, notes: Sequence[str]) -> str:
    street, (headings, *rows) = result.street, table(result)
    figures = [*_network(result), _durations(result), _mean_day(result), _bills(result)]
    feeder = "a three-phase network" if street.network else f"a {street.feeder_kw:g} kW feeder"
    return render_page(
        title=f"{len(street.homes)} homes on {feeder}",
        lead="The same homes, hot water, trips, prices and fees under five policies. Only perfect"
        " foresight knows the future. Cost is the metered bill, corrected for stored energy.",
        headings=headings,
        rows=rows,
        remarks=list(remarks(result)),
        charts=[*figures, _forecasts(result)] if result.forecast_errors else figures,
        notes=notes,
    )


def _network(result: Comparison) -> Iterator[Chart]:
    if not result.street.network:
        return
    assumed = result.street.network.cables.assumed
    currents = charts.plain_axes("Hours, heaviest first", "% of the rating")
    voltages = charts.plain_axes("Hours, worst first", "V")
    for policy, colour in _COLOURS.items():
        flow, label = result.outcomes[policy].network, LABELS[policy]
        assert flow
        currents.plot(sorted(flow.hourly_loading_pct, reverse=True), color=colour, label=label)
        voltages.plot(sorted(flow.hourly_min_v), color=colour, label=label)
        voltages.plot(sorted(flow.hourly_max_v, reverse=True), color=colour)
    currents.axhline(100, color=charts.INK, linestyle=":", label="Rating")
    voltages.axhline(assumed.min_v, color=charts.INK, linestyle=":", label="Band")
    voltages.axhline(assumed.max_v, color=charts.INK, linestyle=":")
    if flow and flow.worst_loading_pct is not None:
        caption = "The cable and phase nearest to its rating, by a power flow of each hour's means."
        yield Chart("Currents", caption, charts.svg(currents))
    caption = "The lowest and the highest that any home gets in each hour."
    yield Chart("Voltages", caption, charts.svg(voltages))


def _durations(result: Comparison) -> Chart:
    axes = charts.plain_axes("Hours, heaviest first", "kW")
    for policy, colour in _COLOURS.items():
        heaviest_first = sorted(result.outcomes[policy].hourly_kw, reverse=True)
        axes.plot(heaviest_first, color=colour, label=LABELS[policy])
    axes.axhline(result.street.feeder_kw, color=charts.INK, linestyle=":", label="Limit")
    caption = "The street's metered load in every hour. Import is positive."
    return Chart("Load on the feeder", caption, charts.svg(axes))


def _mean_day(result: Comparison) -> Chart:
    axes, period = charts.day_axes("kW"), result.street.period
    hours = [datetime.fromtimestamp(start, period.zone).hour for start in period.hours]
    counts = np.bincount(hours, minlength=24).clip(min=1)
    for policy, colour in _COLOURS.items():
        totals = np.bincount(hours, result.outcomes[policy].hourly_kw, minlength=24)
        charts.steps(axes, LABELS[policy], colour, totals / counts)
    return Chart("The mean day", f"By the clock in {period.zone}.", charts.svg(axes))


def _bills(result: Comparison) -> Chart:
    axes = charts.plain_axes("Home", result.street.currency)
    numbers = np.arange(len(result.street.homes)) + 1
    for policy, shift in (("thermostat", -0.2), ("gridpact", 0.2)):
        bills = list(result.outcomes[policy].bills.values())
        axes.bar(numbers + shift, bills, 0.4, color=_COLOURS[policy], label=LABELS[policy])
    axes.set_xticks(numbers[:: -(-len(numbers) // _MOST_HOME_LABELS)])
    caption = "With gridpact, as the market settled it: contracts and imbalance, less rebates."
    return Chart("Each home's bill", caption, charts.svg(axes))


def _forecasts(result: Comparison) -> Chart:
    axes, errors = (
        charts.plain_axes("% of the error of yesterday's value", ""),
        result.forecast_errors,
    )
    names = [name.replace("_", " ").capitalize().replace("Pv", "PV") for name in errors]
    shares = [
        100 * ours / yesterday if yesterday else np.nan for ours, yesterday in errors.values()
    ]
    bars = axes.barh(names, shares, color=charts.BLUE, label="gridpact")
    axes.bar_label(
        bars, [f"{ours:.3f}" for ours, _ in errors.values()], color=charts.INK, padding=3
    )
    axes.axvline(100, color=charts.INK, linestyle=":", label="The same as yesterday")
    axes.invert_yaxis()
    caption = "Root mean square error. Labels are in kWh a home an hour, and the price's per kWh."
    return Chart("Forecast errors", caption, charts.svg(axes))
