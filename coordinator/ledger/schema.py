"""The ledger's tables."""

import sqlalchemy as sql
from sqlalchemy import BigInteger, Boolean, Column, ForeignKey, Index, Integer, String, Table

metadata = sql.MetaData()

about = Table(
    "about",
    metadata,
    Column("format_version", Integer, nullable=False),
    Column("ledger_id", String, nullable=False),
    Column("currency", String, nullable=False),
)

homes = Table(
    "homes",
    metadata,
    Column("name", String, primary_key=True),
    Column("last_seen", BigInteger, nullable=False),
    # It is billed for the intervals that start from the first of these until the second.
    Column("joined_at", BigInteger, nullable=False),
    Column("left_at", BigInteger, index=True),
)

# A home that has no row here goes by its id.
home_names = Table(
    "home_names",
    metadata,
    Column("home", String, primary_key=True),
    Column("name", String, nullable=False, unique=True),
)

# For the operator's page alone: the version that a gateway gave, and when it last came or went.
contacts = Table(
    "contacts",
    metadata,
    Column("home", String, primary_key=True),
    Column("version", String, nullable=False),
    Column("moment", BigInteger, nullable=False),
)

markets = Table(
    "markets",
    metadata,
    Column("id", BigInteger, primary_key=True, autoincrement=False),
    Column("stage", String, nullable=False),
    Column("start", BigInteger, nullable=False),
    Column("length_s", Integer, nullable=False),
    # The method that closed the market. Null where no outcome passed the check.
    Column("method", String),
    Column("rounds", Integer, nullable=False),
    # The supplier's buying price. Null where no energy changed hands, so that none was set.
    Column("price_nano_per_wh", BigInteger),
    Column("shortfall_wh", BigInteger, nullable=False),
    Column("surplus_wh", BigInteger, nullable=False),
    Column("absent_wh", BigInteger, nullable=False),
    # The grid's own prices, with its fees, and the feeder's limits. Null without a grid.
    Column("grid_import_nano_per_wh", BigInteger),
    Column("grid_export_nano_per_wh", BigInteger),
    Column("import_limit_wh", BigInteger),
    Column("export_limit_wh", BigInteger),
    sql.UniqueConstraint("stage", "start", "length_s"),
)

# The tree that holds from the interval with this start until the next row. Null for none.
trees = Table(
    "trees",
    metadata,
    Column("start", BigInteger, primary_key=True, autoincrement=False),
    Column("body", String),
)

# Of real-time markets. `SegmentRecord` explains the columns.
segment_markets = Table(
    "segment_markets",
    metadata,
    Column("start", BigInteger, primary_key=True),
    Column("segment", String, primary_key=True),
    Column("price_nano_per_wh", BigInteger, nullable=False),
    Column("premium_nano_per_wh", BigInteger, nullable=False),
    Column("flow_wh", BigInteger, nullable=False),
    Column("import_limit_wh", BigInteger, nullable=False),
    Column("export_limit_wh", BigInteger, nullable=False),
)

# `SegmentSettlement` explains the columns. A correction replaces the row.
segment_settlements = Table(
    "segment_settlements",
    metadata,
    Column("start", BigInteger, primary_key=True),
    Column("segment", String, primary_key=True),
    Column("flow_wh", BigInteger, nullable=False),
    Column("limit_wh", BigInteger, nullable=False),
    Column("scarcity_nano", BigInteger, nullable=False),
)

contracts = Table(
    "contracts",
    metadata,
    Column("id", BigInteger, primary_key=True, autoincrement=False),
    Column("market_id", ForeignKey(markets.c.id), nullable=False),
    Column("seller", String, nullable=False),
    Column("buyer", String, nullable=False),
    Column("energy_wh", BigInteger, nullable=False),
    Column("price_nano_per_wh", BigInteger, nullable=False),
    Index("contracts_by_seller", "market_id", "seller"),
    Index("contracts_by_buyer", "market_id", "buyer"),
)

awards = Table(
    "awards",
    metadata,
    Column("sequence", BigInteger, primary_key=True, autoincrement=False),
    Column("market_id", ForeignKey(markets.c.id), nullable=False, index=True),
    Column("home", String, nullable=False),
    Column("rationed", Boolean, nullable=False),
    Column("disputed", Boolean, nullable=False),
    Index("awards_by_home", "home", "sequence"),
)

# The auction's prices, without fees, at the step that they were published at. No two rows overlap.
published_prices = Table(
    "published_prices",
    metadata,
    Column("start", BigInteger, primary_key=True, autoincrement=False),
    Column("length_s", Integer, nullable=False),
    Column("price_nano_per_wh", BigInteger, nullable=False),
    Column("source", String, nullable=False),
    # Rises with each write that brings a new or a corrected price.
    Column("sequence", BigInteger, nullable=False, index=True),
)

# The last word of each gateway. The earlier ones live on in `settlements`.
readings = Table(
    "readings",
    metadata,
    Column("start", BigInteger, primary_key=True),
    Column("length_s", Integer, primary_key=True),
    Column("home", String, primary_key=True),
    Column("import_wh", BigInteger, nullable=False),
    Column("export_wh", BigInteger, nullable=False),
    Column("estimated", Boolean, nullable=False),
)

# Where each home's meter stood as an interval started.
registers = Table(
    "registers",
    metadata,
    Column("home", String, primary_key=True),
    Column("start", BigInteger, primary_key=True),
    Column("import_wh", BigInteger, nullable=False),
    Column("export_wh", BigInteger, nullable=False),
    Column("series", BigInteger, nullable=False),
    Column("is_new_meter", Boolean, nullable=False),
)


def _in_place_of_readings(name: str) -> Table:
    return Table(
        name,
        metadata,
        Column("start", BigInteger, primary_key=True),
        Column("length_s", Integer, primary_key=True),
        Column("home", String, primary_key=True),
        Column("import_wh", BigInteger, nullable=False),
        Column("export_wh", BigInteger, nullable=False),
    )


# What the registers leave for intervals that were not measured. It outranks a gateway's guess.
filled_readings = _in_place_of_readings("filled_readings")
# The network operator's, which outrank all others.
official_readings = _in_place_of_readings("official_readings")

# How each home's real-time answers depended on the price, as JSON. No row means that they did not.
flexibility = Table(
    "flexibility",
    metadata,
    Column("start", BigInteger, primary_key=True),
    Column("length_s", Integer, primary_key=True),
    Column("home", String, primary_key=True),
    Column("answers", String, nullable=False),
)

settled_intervals = Table(
    "settled_intervals",
    metadata,
    Column("start", BigInteger, primary_key=True),
    Column("length_s", Integer, nullable=False),
    # The settings that it was first settled by, as JSON. Its corrections go by the same.
    Column("tariff", String, nullable=False),
    Column("import_wh", BigInteger, nullable=False),
    Column("export_wh", BigInteger, nullable=False),
    Column("feeder_wh", BigInteger),
    # Something has arrived since it was settled, so a correction may be due.
    Column("is_stale", Boolean, nullable=False),
    # No price had been published for it.
    Column("provisional", Boolean, nullable=False, server_default=sql.false()),
    # The published price that it was settled at.
    Column("spot_nano_per_wh", BigInteger),
    Index("stale_intervals", "is_stale", "start"),
    Index("provisional_intervals", "provisional", "start"),
)

# What each home is sent. A later row for the same home and interval replaces the earlier.
settlements = Table(
    "settlements",
    metadata,
    Column("sequence", BigInteger, primary_key=True, autoincrement=False),
    Column("home", String, nullable=False),
    Column("start", BigInteger, nullable=False, index=True),
    Column("length_s", Integer, nullable=False),
    Column("import_wh", BigInteger, nullable=False),
    Column("export_wh", BigInteger, nullable=False),
    Column("estimated", Boolean, nullable=False),
    Column("over_nano_per_wh", BigInteger, nullable=False),
    Column("under_nano_per_wh", BigInteger, nullable=False),
    Column("rebate_nano", BigInteger, nullable=False),
    # Set only by the first release's rules.
    Column("shares_rebate", Boolean, nullable=False),
    Column("provisional", Boolean, nullable=False, server_default=sql.false()),
    Column("official", Boolean, nullable=False, server_default=sql.false()),
    Column("from_neighbours_wh", BigInteger, nullable=False, server_default="0"),
    Column("to_neighbours_wh", BigInteger, nullable=False, server_default="0"),
    Column("neighbours_saved_nano", BigInteger, nullable=False, server_default="0"),
    Index("settlements_to_send", "home", "sequence"),
    Index("settlements_by_home", "home", "start", "sequence"),
)

# The rows of an entry sum to zero. What an account pays is positive.
journal = Table(
    "journal",
    metadata,
    Column("entry", BigInteger, primary_key=True, autoincrement=False),
    Column("account", String, primary_key=True),
    Column("kind", String, nullable=False),
    Column("start", BigInteger, nullable=False, index=True),
    Column("posted_at", BigInteger, nullable=False),
    Column("amount_nano", BigInteger, nullable=False),
    # With the amounts, since a home's rows lie scattered, and an invoice sums a month of them.
    Index("journal_by_account", "account", "start", "amount_nano"),
)

# Who asked for an entry of the journal, and why. Those of routine settlement have none.
entry_notes = Table(
    "entry_notes",
    metadata,
    Column("entry", BigInteger, primary_key=True, autoincrement=False),
    Column("who", String, nullable=False),
    Column("why", String, nullable=False),
)

APPEND_ONLY = (contracts, settlements, journal)
