"""What each agent made of a day, and how far that was from what it expected."""

from gridpact.market.expectations import (
    Belief,
    generator_utility,
    prosumer_utility,
    supplier_utility,
)
from gridpact.market.preferences import Flexible
from gridpact.units import kwh
from simulators.inputs.microgrid import FEE_PER_KWH, GENERATORS, SUPPLIER, Generator
from simulators.study.day import Day, Hour, real_time_generator
from simulators.study.setup import Home

_GENERATORS = {generator.name: generator for generator in GENERATORS}


def profit(hour: Hour, agent: str) -> float:
    """Revenue less payments, the supplier's transaction costs and fuel."""
    receipts = hour.forward.receipts(agent) + hour.real_time.receipts(agent)
    if agent == SUPPLIER:
        bought_kwh = hour.forward.bought_kwh(agent) + hour.real_time.bought_kwh(agent)
        return receipts - FEE_PER_KWH * bought_kwh
    if generator := _GENERATORS.get(agent):
        output_kwh = -hour.net_kwh(agent)
        return (
            receipts - (generator.linear_cost + generator.quadratic_cost * output_kwh) * output_kwh
        )
    return receipts


def prosumer_error(day: Day, home: Home, shape: type[Belief]) -> float:
    """Equation 8 against equation 7, summed without sign over the hours.

    The premium of equation 9 is left out: it is a liking for certainty, not a forecast of money.
    """
    error = 0.0
    for index, (hour, estimates) in enumerate(zip(day.hours, day.estimates, strict=True)):
        required_wh, flexible_wh, value_per_kwh = hour.tank_demands[home.name]
        expected = hour.forward.receipts(home.name) + prosumer_utility(
            shape(*estimates[home.name]),
            bought_kwh=hour.forward.bought_kwh(home.name),
            sold_kwh=hour.forward.sold_kwh(home.name),
            mean_demand_kwh=day.street.mean_load[index] - home.pv[index] + kwh(required_wh),
            flexible=(Flexible(kwh(flexible_wh), value_per_kwh),),
        )
        actual = profit(hour, home.name) + value_per_kwh * hour.tank_kwh[home.name]
        error += abs(expected - actual)
    return error


def supplier_error(day: Day, shape: type[Belief]) -> float:
    """Equation 11 against equation 10."""
    error = 0.0
    for hour, estimates in zip(day.hours, day.estimates, strict=True):
        expected = hour.forward.receipts(SUPPLIER) + supplier_utility(
            shape(*estimates[SUPPLIER]),
            bought_kwh=hour.forward.bought_kwh(SUPPLIER),
            sold_kwh=hour.forward.sold_kwh(SUPPLIER),
            fee_per_kwh=FEE_PER_KWH,
        )
        error += abs(expected - profit(hour, SUPPLIER))
    return error


def generator_error(day: Day, generator: Generator, shape: type[Belief]) -> float:
    """Equation 13 against equation 12."""
    error = 0.0
    for hour, estimates in zip(day.hours, day.estimates, strict=True):
        expected = hour.forward.receipts(generator.name) + generator_utility(
            shape(*estimates[generator.name]), real_time_generator(generator, hour.forward)
        )
        error += abs(expected - profit(hour, generator.name))
    return error
