"""The study's report: our counterparts of the paper's figures 1 to 5."""

from collections.abc import Sequence
from math import nan

import numpy as np

from simulators.inputs import microgrid
from simulators.reports import charts
from simulators.reports.page import Chart, render_page
from simulators.study.day import Day
from simulators.study.figures import top_prices_paid
from simulators.study.summary import HEADINGS, Summary

_CASES = (("A, risk neutral", charts.BLUE), ("B, risk averse", charts.RED))


def render_report(a: Day, b: Day, summary: Summary, notes: Sequence[str]) -> str:
    return render_page(
        title="The paper's case studies",
        lead="25 homes, a supplier and two generators trade a day, forward and in real time. The"
        " homes are risk neutral in case A and risk averse in case B. The table gives medians over"
        f" the seeds, of which there are {summary.seeds}.",
        headings=HEADINGS,
        rows=summary.rows(),
        remarks=summary.remarks(),
        charts=[
            _network(a),
            _load(a, "2a"),
            _generation(a, "2b"),
            _load(b, "3a"),
            _generation(b, "3b"),
            _top_prices(a, b),
            _profits(summary),
        ],
        notes=notes,
    )


def _network(day: Day) -> Chart:
    axes = charts.plain_axes("", "")
    axes.set_axis_off()
    homes = day.street.homes
    places = np.linspace(-1, 1, len(homes))
    with_tank = np.array([home.has_tank for home in homes])
    sides = (-0.4, 0.4)
    links = [((0, x), (1, 0)) for x in places] + [((0, x), (1, 2)) for x in sides]
    for xs, ys in (*links, (sides, (2, 2))):
        axes.plot(xs, ys, color=charts.INK, alpha=0.35, linewidth=0.8, zorder=1)
    for label, colour, row, height, size in (
        ("Generators", charts.BLUE, np.array(sides), 2, 300),
        ("Supplier", charts.GREY, np.zeros(1), 1, 300),
        ("Homes with PV", charts.YELLOW, places[~with_tank], 0, 90),
        ("Homes with a tank", charts.RED, places[with_tank], 0, 90),
    ):
        axes.scatter(row, np.full(len(row), height), size, colour, clip_on=False)
        axes.plot([], [], "o", color=colour, label=label)
    caption = "Each line is a pair of links, one each way."
    return Chart("1. The contract network", caption, charts.svg(axes))


def _load(day: Day, number: str) -> Chart:
    axes = charts.day_axes("kW")
    charts.stack(
        axes,
        ("Inflexible load", charts.GREY, np.sum([home.load for home in day.street.homes], axis=0)),
        ("Tanks", charts.RED, [sum(hour.tank_kwh.values()) for hour in day.hours]),
    )
    title = f"{number}. Consumption in case {day.case.name}"
    return Chart(title, "All homes, for the first seed.", charts.svg(axes))


def _generation(day: Day, number: str) -> Chart:
    axes = charts.day_axes("kW")
    for generator, colour in zip(microgrid.GENERATORS, (charts.BLUE, charts.GREEN), strict=True):
        output = [-hour.net_kwh(generator.name) for hour in day.hours]
        charts.steps(axes, generator.name.replace("-", " ").capitalize(), colour, output)
    charts.steps(axes, "PV", charts.YELLOW, np.sum([home.pv for home in day.street.homes], axis=0))
    caption = "For the first seed. PV is what the panels could make, spill included."
    return Chart(f"{number}. Generation in case {day.case.name}", caption, charts.svg(axes))


def _top_prices(*days: Day) -> Chart:
    axes = charts.day_axes(f"{microgrid.CURRENCY} per kWh")
    for (label, colour), day, width in zip(_CASES, days, (3.5, 1.6), strict=True):
        prices = [nan if price is None else price for price in top_prices_paid(day)]
        axes.stairs(prices, baseline=None, color=colour, linewidth=width, label=label)
    axes.set_ylim(bottom=0)
    caption = "The dearest purchase by any home in either market, for the first seed."
    return Chart("4. The top price paid", caption, charts.svg(axes))


def _profits(summary: Summary) -> Chart:
    axes = charts.plain_axes("", microgrid.CURRENCY)
    groups = ("Homes\nwith PV", "Homes\nwith a tank", "Supplier", "Generator 1", "Generator 2")
    places = np.arange(len(groups))
    cases = (summary.a, summary.b)
    for (label, colour), case, shift in zip(_CASES, cases, (-0.2, 0.2), strict=True):
        profits = [case.pv_home_profit, case.tank_home_profit, case.supplier_profit]
        axes.bar(places + shift, profits + case.generator_profit, 0.38, color=colour, label=label)
    axes.set_xticks(places, groups)
    axes.axhline(0, color=charts.INK, linewidth=0.8)
    caption = "Each group's revenue less its costs over the day, as the median over the seeds."
    return Chart("5. Net profit", caption, charts.svg(axes))
