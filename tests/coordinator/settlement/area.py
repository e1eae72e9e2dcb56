"""A real ledger that a test fills by hand. Money is in nano, and prices in nano per Wh."""

from collections import Counter

from coordinator.ledger import ClosedMarket, Ledger, MarketRecord
from coordinator.ledger.schema import journal
from coordinator.settings import CoordinatorSettings
from coordinator.settlement.intake import Intake
from coordinator.settlement.settler import Settler
from gridpact.intervals import Interval
from gridpact.market.contracts import MarketId, Stage
from gridpact.market.settlement import Reading
from gridpact.settings import load_settings

FIRST = Interval(1_729_976_400, 3600)  # 27 October 2024 starts in Helsinki, and has 25 hours.
FEE = 10_000
SETTINGS = """
timezone = "Europe/Helsinki"
generators = [{ name = "diesel", capacity_kw = 20, linear_cost = 0.1 }]
[settlement]
spread_per_kwh = 0.02
scarcity_price_per_kwh = 1.0
fallback_price_per_kwh = 0.3
"""
GRID = {
    "seller": "grid",
    "grid_import_nano_per_wh": 100_000,
    "grid_export_nano_per_wh": 40_000,
    "import_limit_wh": 5000,
    "export_limit_wh": 5000,
}


class Area:
    def __init__(self, folder, ledger_keys=()):
        self.config = folder / "coordinator.toml"
        self._place = "".join(f'{key} = "{value}"\n' for key, value in dict(ledger_keys).items())
        self.configure(SETTINGS)
        self.ledger = Ledger(self.settings.ledger, "EUR")

    def configure(self, text):
        self.config.write_text(self._place + text)
        self.settings = load_settings(self.config, CoordinatorSettings)

    def trade(self, hour, bought_wh, price=100_000, stage=Stage.REAL_TIME, seller="diesel", **more):
        interval = FIRST.shifted(hour) if isinstance(hour, int) else hour
        deals = [("supplier", home, wh, price + FEE) for home, wh in bought_wh.items() if wh]
        deals.append((seller, "supplier", sum(bought_wh.values()), price))
        market = MarketId(interval, stage)
        record = MarketRecord(market=market, rounds=1, price_nano_per_wh=price, **more)
        self.ledger.note_seen(bought_wh, interval.start)
        self.ledger.commit([ClosedMarket(record=record, deals=deals, homes=list(bought_wh))])

    def export(self, hour, sold_wh, price):
        """The supplier buys at that price, and sells it all on to the grid."""
        interval = FIRST.shifted(hour)
        deals = [(home, "supplier", wh, price) for home, wh in sold_wh.items() if wh]
        if deals:
            deals.append(("supplier", "grid", sum(sold_wh.values()), price + FEE))
        record = MarketRecord(
            market=MarketId(interval, Stage.REAL_TIME),
            rounds=1,
            price_nano_per_wh=price if deals else None,
            **{key: value for key, value in GRID.items() if key != "seller"},
        )
        self.ledger.note_seen(sold_wh, interval.start)
        self.ledger.commit([ClosedMarket(record=record, deals=deals, homes=list(sold_wh))])

    def meter(self, hour, **net_wh):
        interval = FIRST.shifted(hour)
        uploads = [(h, [Reading(interval, max(wh, 0), max(-wh, 0))]) for h, wh in net_wh.items()]
        Intake(self.ledger, self.settings.market).store(uploads, interval.end)

    def settle(self, hours=1):
        Settler(self.ledger, self.settings).settle_due(FIRST.shifted(hours).start)
        return self.owed()

    def rows(self):
        return self.ledger.read(journal.select().order_by(journal.c.entry, journal.c.account))

    def owed(self, kind=None, hour=None):
        by_account, by_entry = Counter(), Counter()
        for row in self.rows():
            by_entry[row.entry] += row.amount_nano
            if kind in (None, row.kind) and (
                hour is None or row.start == FIRST.shifted(hour).start
            ):
                by_account[row.account] += row.amount_nano
        assert not any(by_entry.values())
        return {account: nano for account, nano in by_account.items() if nano}
