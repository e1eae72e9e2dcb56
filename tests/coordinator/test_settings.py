from pathlib import Path

import pytest

from coordinator.settings import CoordinatorSettings
from gridpact.errors import InputError
from gridpact.market.terms import Terms
from gridpact.settings import load_settings

EXAMPLE = Path(__file__).parents[2] / "deploy" / "examples" / "coordinator.toml"
GENERATOR = '[[generators]]\nname = "diesel"\ncapacity_kw = 5\nlinear_cost = 0.3\n'


def load(folder, text):
    (path := folder / "coordinator.toml").write_text(text)
    return load_settings(path, CoordinatorSettings)


def test_the_example_is_table_one():
    settings = load_settings(EXAMPLE, CoordinatorSettings)

    costs = [(g.linear_cost, g.quadratic_cost, g.capacity_kw) for g in settings.generators]
    assert costs == [(0.038, 0.015, 10), (0.047, 0.008, 15)]
    assert settings.supplier.fee_per_kwh == 0.01
    assert settings.market.terms == Terms(10, 100, -5000, 20_000)


def test_the_example_shows_the_defaults_as_it_says(tmp_path):
    example, least = load(tmp_path, EXAMPLE.read_text()), load(tmp_path, GENERATOR)

    assert example.model_dump(exclude={"generators"}) == least.model_dump(exclude={"generators"})
    assert least.ledger == tmp_path / "ledger.db"


@pytest.mark.parametrize(("interval_s", "horizon"), [(3600, 24), (900, 96), (600, 96)])
def test_the_horizon_is_a_day_of_at_most_96_intervals(tmp_path, interval_s, horizon):
    settings = load(tmp_path, f"market.interval_s = {interval_s}\n{GENERATOR}")

    assert settings.market.horizon == horizon


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[market]\ninterval_s = 1000", "line 2: market.interval_s: must divide an hour"),
        ("[market]\ninterval_s = 60", "line 1: market: gate_lead_s (300) must be below interval_s"),
        ("[market]\ngate_lead_s = 5", "answer_timeout_s (20) must be below gate_lead_s"),
        ("[market]\nprice_cap_per_kwh = -1", "cap must be at least one tick above the price floor"),
        ("[market]\nfirst_price_per_kwh = 3", "must lie between the price floor and the cap"),
        ("[market]\ntick_per_kwh = 1e-7", "the tick must be a multiple of 0.000001"),
        ("[market]\ncurrency = 'eur'", "line 2: market.currency: should be three capital letters"),
        ("[supplier]\nfee_per_kwh = 1e308", "line 2: supplier.fee_per_kwh: should be less than"),
        ("[supplier]\nfee_per_kwh = 0.00005", "must be a multiple of market.tick_per_kwh"),
        ("[supplier]\nname = 'diesel'", 'the name "diesel" is used 2 times'),
        ("listen = '7420'", 'line 1: listen: "7420" is not HOST:PORT'),
    ],
)
def test_settings_that_cannot_work_are_refused(tmp_path, text, message):
    with pytest.raises(InputError) as refusal:
        load(tmp_path, f"{text}\n{GENERATOR}")

    assert message in str(refusal.value)
