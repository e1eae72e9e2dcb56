"""The chaos run's checks on money pass on the real product, and fail on spoiled ones."""

from coordinator.settlement import registers
from coordinator.settlement.pricing import Pricing
from coordinator.settlement.settler import Settler
from gridpact.market.settlement import Rates
from simulators.chaos.faults import Fault, Kind
from simulators.chaos.run import run_chaos
from simulators.chaos.street import MIDNIGHT
from tests.system.test_chaos import HOUR_S, failed_checks

LOSSES = [
    (MIDNIGHT, Fault(Kind.LATE_PRICES, None, None, 2 * HOUR_S)),
    (MIDNIGHT + HOUR_S, Fault(Kind.OLD_IMAGE, "birch", None, 2 * HOUR_S)),
    (MIDNIGHT + 2 * HOUR_S, Fault(Kind.LOST_CARD, "ash", None, HOUR_S)),
    (MIDNIGHT + 2 * HOUR_S, Fault(Kind.RESTORED_BACKUP, None, None, 2 * HOUR_S)),
]


async def test_bills_come_right_after_every_kind_of_loss(tmp_path):
    record = await run_chaos(1, 5, tmp_path, plan=LOSSES)
    assert len(record.faults) == len(LOSSES)
    assert failed_checks(record) == set()


async def test_imbalance_prices_ten_times_too_high_are_noticed(tmp_path, monkeypatch):
    true_rates = Pricing.rates

    def rates(*arguments, **more):
        true = true_rates(*arguments, **more)
        return Rates(10 * true.over_nano_per_wh, 10 * true.under_nano_per_wh)

    monkeypatch.setattr(Pricing, "rates", rates)
    record = await run_chaos(1, 1, tmp_path, plan=[])
    assert failed_checks(record) == {"bills_equal_our_own_reckoning"}


async def test_three_times_the_energy_in_a_gap_is_noticed(tmp_path, monkeypatch):
    evenly = registers._evenly
    monkeypatch.setattr(registers, "_evenly", lambda wh, intervals: evenly(3 * wh, intervals))
    record = await run_chaos(1, 3, tmp_path, plan=LOSSES[2:3])
    assert failed_checks(record) == {"billed_energy_equals_the_meters"}


async def test_a_late_price_that_corrects_nothing_is_noticed(tmp_path, monkeypatch):
    monkeypatch.setattr(Settler, "_follow_prices", lambda _: None)
    record = await run_chaos(1, 4, tmp_path, plan=LOSSES[:1])
    assert failed_checks(record) == {"bills_equal_our_own_reckoning", "no_bill_stays_provisional"}
