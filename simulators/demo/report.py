"""The demo's report: load, generation, prices and one home's tank."""

from collections.abc import Iterable, Sequence
from math import nan

import numpy as np

from gridpact.units import per_kwh
from simulators.demo.day import AuditedMarket, Day, HomeDay
from simulators.demo.summary import Summary
from simulators.inputs import microgrid
from simulators.reports import charts
from simulators.reports.page import Chart, render_page


def render_report(day: Day, summary: Summary, notes: Sequence[str]) -> str:
    tank_home = next(home for home in day.homes if home.tank_c)
    return render_page(
        title="A day of 25 homes trading",
        lead="Real gateways read simulated devices over Modbus, agreed contracts with a real"
        " coordinator over gRPC, and heated their tanks from those contracts.",
        rows=summary.rows(),
        charts=[_load(day), _generation(day), _prices(day), _tank(tank_home)],
        notes=notes,
    )


def _load(day: Day) -> Chart:
    axes = charts.day_axes("kW")
    charts.stack(
        axes,
        ("Household load", charts.GREY, _total(home.load for home in day.homes)),
        ("Water heating", charts.RED, _total(home.heater for home in day.homes)),
    )
    caption = "All homes, by the simulated devices' own counters."
    return Chart("Load", caption, charts.svg(axes))


def _generation(day: Day) -> Chart:
    axes = charts.day_axes("kW")
    generators = [
        (each.name.replace("-", " ").capitalize(), colour, -np.array(day.contracted_kwh(each.name)))
        for each, colour in zip(microgrid.GENERATORS, (charts.BLUE, charts.GREEN), strict=True)
    ]
    charts.stack(axes, *generators, ("PV", charts.YELLOW, _total(home.pv for home in day.homes)))
    used = _total(home.load for home in day.homes) + _total(home.heater for home in day.homes)
    charts.steps(axes, "Total load", charts.INK, used)
    caption = "PV as made, and the generators as contracted. The gap to the load is net imbalance."
    return Chart("Generation", caption, charts.svg(axes))


def _prices(day: Day) -> Chart:
    axes = charts.day_axes(f"{microgrid.CURRENCY} per kWh")
    charts.steps(axes, "Forward", charts.GREY, _buying_prices(day.forward))
    charts.steps(axes, "Real time", charts.BLUE, _buying_prices(day.real_time))
    axes.set_ylim(bottom=min(0, axes.get_ylim()[0]))
    caption = (
        f"What the supplier paid; homes pay {microgrid.FEE_PER_KWH} more. With no history yet,"
        " the forward price is the coordinator's first guess."
    )
    return Chart("Prices", caption, charts.svg(axes))


def _tank(home: HomeDay) -> Chart:
    axes = charts.day_axes("kW")
    hours = np.linspace(0, microgrid.HOURS, len(home.tank_c))
    axes.stairs(home.heater_kw[:-1], hours, fill=True, color=charts.RED, alpha=0.6, label="Heater")
    bought = np.maximum(np.subtract(home.contracted, home.forecast), 0)
    charts.steps(axes, "Bought for the tank", charts.INK, bought)
    water = charts.second_axes(axes, "°C")
    water.plot(hours, home.tank_c, color=charts.BLUE, label="Water (right scale)")
    caption = (
        "The heater gives way when the rest of the house draws more than forecast, and catches up"
        " when it draws less. Each sudden fall in temperature is a tap."
    )
    return Chart(f"The tank of {home.name}", caption, charts.svg(axes))


def _buying_prices(markets: Sequence[AuditedMarket]) -> list[float]:
    prices = (market.record.price_nano_per_wh for market in markets)
    return [nan if price is None else per_kwh(price) for price in prices]


def _total(series: Iterable[Sequence[float]]) -> charts.Values:
    total: charts.Values = np.sum(list(series), axis=0)
    return total
