"""The study's parts, on streets small enough to work out by hand."""

import pytest

from coordinator.market import Contract, Method
from gridpact.errors import InputError
from gridpact.market.expectations import NormalBelief
from simulators.commands.study import study
from simulators.inputs.day import DayInputs
from simulators.inputs.recordings import DayProfile
from simulators.study.accounts import prosumer_error
from simulators.study.beliefs import draw_estimates
from simulators.study.day import Study
from simulators.study.figures import Figures
from simulators.study.markets import Cleared
from simulators.study.setup import Assumptions, Home, LinkSizes, SpreadUnit, Street
from simulators.study.summary import Summary


def one_home(load_kwh, links, *, has_tank=False):
    home = Home("home", (load_kwh,) * 24, (0,) * 24, has_tank)
    street = Street((home,), mean_load=(load_kwh,) * 24, load_spread=(0.4,) * 24)
    return Study(street, Assumptions(links, SpreadUnit.KWH, Method.LADDER)).run(seed=1)


def test_with_no_forward_links_a_home_pays_the_marginal_cost_and_the_fee():
    a, b = one_home(4, LinkSizes(0, 0))
    # The marginal costs meet at 0.086, where the generators make 1.6 and 2.4 kWh.
    figures = Figures.of(a)
    assert figures.generator_kwh == pytest.approx([24 * 1.6, 24 * 2.4])
    assert figures.max_price_per_kwh == pytest.approx(0.10, abs=0.011)
    assert figures.prosumer_profit == pytest.approx(-24 * 4 * figures.max_price_per_kwh)
    misjudged = sum(abs(hour["home"].mean - figures.max_price_per_kwh) for hour in a.estimates)
    assert prosumer_error(a, a.street.homes[0], NormalBelief) == pytest.approx(4 * misjudged)
    assert Figures.of(b) == figures


def test_forward_trade_moves_money_between_agents_and_makes_none():
    for day in one_home(4, LinkSizes(2, 3), has_tank=True):
        figures = Figures.of(day)
        assert figures.flexible_kwh == pytest.approx(5)
        assert sum(figures.generator_kwh) == pytest.approx(24 * 4 + 5)
        assert any(hour.forward.contracts for hour in day.hours)
        costs = 0
        for hour in day.hours:
            first, second = -hour.net_kwh("generator-1"), -hour.net_kwh("generator-2")
            assert min(first, second) > -1e-9
            costs += 0.038 * first + 0.015 * first**2 + 0.047 * second + 0.008 * second**2
            contracts = (*hour.forward.contracts, *hour.real_time.contracts)
            costs += sum(0.01 * each.kwh for each in contracts if each.buyer == "supplier")
        made = figures.prosumer_profit + figures.supplier_profit + sum(figures.generator_profit)
        assert made == pytest.approx(-costs)


def test_load_beyond_the_generators_is_reported():
    summary = Summary.of([one_home(26, LinkSizes(0, 0))])
    assert summary.shortfall_kwh == 2 * 24 * (26 - 25)
    assert "48 kWh short" in summary.remarks()[-1]


def test_each_seed_draws_other_homes_and_none_twice():
    loads = [DayProfile(str(n), (100.0 * n,) * 1440) for n in range(41)]
    inputs = DayInputs(loads, None, ())
    first, again, other = (Street.draw(inputs, seed) for seed in (1, 1, 2))
    assert first == again
    assert (
        25
        == len({home.load for home in first.homes})
        < len({home.load for home in (*first.homes, *other.homes)})
    )
    assert first.mean_load == pytest.approx([2] * 24)
    assert [home.has_tank for home in first.homes] == [False] * 10 + [True] * 15
    assert [any(home.pv) for home in first.homes] == [True] * 10 + [False] * 15


def test_estimates_scatter_around_each_agents_own_mean_price():
    rehearsal = [Cleared((Contract("s", "a", 3, 0.1), Contract("s", "b", 1, 0.3)))]
    estimates = draw_estimates(["a", "b", "idle"], rehearsal, seed=1)
    for agent, nominal in {"a": 0.1, "b": 0.3, "idle": 0.15}.items():
        means = [hour[agent].mean / nominal for hour in estimates]
        assert 0.7 <= min(means) < 0.85
        assert 1.15 < max(means) <= 1.3
        assert estimates[0][agent].spread == pytest.approx(0.17 * nominal)


@pytest.mark.parametrize(("size", "cause"), [("nan", "between 0 and 200"), ("0.25", "a multiple")])
def test_a_wrong_link_size_is_refused(tmp_path, size, cause):
    with pytest.raises(InputError, match=f"--home-link-kwh: {size} is not {cause}"):
        study(out=tmp_path, home_link_kwh=float(size))
