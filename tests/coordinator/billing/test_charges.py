"""Expected amounts are worked out by hand."""

from datetime import date
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from coordinator.billing.charges import corrections, lines_for
from coordinator.billing.invoice import Invoice
from coordinator.billing.periods import midnight, rated_periods
from coordinator.billing.spreading import spread
from coordinator.billing.usage import Used
from coordinator.settings.billing import BillingSettings
from gridpact.errors import InputError
from gridpact.settings import load_settings

HELSINKI = ZoneInfo("Europe/Helsinki")


def used(start, import_wh=0, export_wh=0, nano=0):
    return Used(start, 3600, import_wh, export_wh, False, False, False, nano)


def bill(first, until, hourly=(1000,), **keys):
    start, end = midnight(first, HELSINKI), midnight(until, HELSINKI)
    lines = [
        line
        for period in rated_periods(start, end, BillingSettings(**keys), HELSINKI)
        for line in lines_for(
            period, [used(at, *hourly) for at in range(period.start, period.until, 3600)]
        )
    ]
    return Invoice(home="ann", lines=lines)


def table(invoice):
    return [(line.name, line.quantity, line.cents) for line in invoice.lines[1:]]


def test_network_fees_follow_the_local_clock_through_a_long_night():
    fees = [
        {"name": "Winter weekday", "per_kwh": 0.1, "start": "07:00", "end": "21:30"}
        | {"days": ["mon", "tue", "wed", "thu", "fri"], "months": [10, 11]},
        {"name": "Night", "per_kwh": 0.01, "start": "22:00", "end": "07:00"},
        {"name": "Other", "per_kwh": 0.04},
    ]

    invoice = bill(date(2024, 10, 27), date(2024, 10, 29), network_fees=fees)

    # A Sunday of 25 hours, with 10 of night, and a Monday with 9.
    assert table(invoice) == [("Winter weekday", 14.5, 145), ("Night", 19, 19), ("Other", 15.5, 62)]


def test_each_rate_holds_from_its_date_and_the_others_carry_on():
    changes = [
        {"since": "2024-09-03", "standing_per_day": 2.0},
        {"since": "2024-09-02", "vat_pct": 25.5},
    ]

    invoice = bill(
        date(2024, 8, 31), date(2024, 9, 5), (0,), vat_pct=24, standing_per_day=1, changes=changes
    )

    assert [(each.first_day.day, str(each.vat_pct), each.cents) for each in invoice.lines] == [
        (31, "24.0", 100),
        (1, "24.0", 100),
        (2, "25.5", 100),
        (3, "25.5", 400),
    ]
    # 0.48, and 1.275 rounded up.
    assert (invoice.net_cents, invoice.vat_cents, invoice.total_cents) == (700, 176, 876)


def test_export_has_its_own_vat_and_the_levy_falls_on_all_that_came_in():
    day = (date(2024, 6, 1), date(2024, 6, 2))
    hourly = (500, 2500, -100_000_000)

    invoice = bill(*day, hourly, vat_pct=20, export_vat_pct=0, levies={"Tax": 0.05})

    assert [(line.name, line.quantity, line.cents) for line in invoice.lines] == [
        ("Energy sold", -48, -240),
        ("Tax", 12, 60),
    ]
    assert invoice.total_cents == -168
    assert bill(*day, hourly, vat_pct=20).total_cents == -288


_HOUR = st.tuples(st.integers(0, 9000), st.integers(0, 9000), st.integers(-(10**9), 10**9))


@given(st.lists(st.lists(_HOUR, min_size=3, max_size=3), min_size=2, max_size=5))
def test_however_often_it_is_corrected_a_period_is_rounded_once(versions):
    rates = BillingSettings(vat_pct=24, export_vat_pct=0, levy_per_kwh=0.02827)
    (period,), invoiced = rated_periods(0, 3 * 3600, rates, HELSINKI), []

    for hours in versions:
        due = lines_for(period, [used(n * 3600, *hour) for n, hour in enumerate(hours)])
        invoiced += corrections(due, invoiced, "1")

    true_cents = Decimal(sum(nano + 28_270 * into for into, _, nano in versions[-1])) / 10**7
    assert sum(line.cents for line in invoiced) == sum(line.cents for line in due)
    assert abs(sum(line.cents for line in invoiced) - true_cents) <= Decimal("1.5")


@given(st.integers(0, 10**7), st.lists(st.integers(0, 5000), min_size=1, max_size=20))
def test_a_total_is_spread_whole_and_in_proportion(total, weights):
    parts = spread(total, weights)

    assert sum(parts) == total
    shares = [each / sum(weights) if any(weights) else 1 / len(weights) for each in weights]
    assert parts == pytest.approx([total * share for share in shares], abs=1)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("vat_pct = 0.24", "line 1: vat_pct: is in per cent; for 24%, write 24"),
        ("[[changes]]\nvat_pct = 25", "since: is required"),
        ("changes = [{ since = 2025-01-01 }, { since = '2025-01-01' }]", "two changes"),
        ("[[network_fees]]\nper_kwh = 1\nstart = '06:10'", "line 3.*not on a quarter-hour"),
        ("number_prefix = '../'", "may have up to 20 letters"),
    ],
)
def test_a_slip_in_the_rates_is_named(tmp_path, text, cause):
    (path := tmp_path / "billing.toml").write_text(text)

    with pytest.raises(InputError, match=cause):
        load_settings(path, BillingSettings)
