"""`gridpact-agent statement`"""

import sqlite3
import sys
import time
from contextlib import closing
from dataclasses import replace
from datetime import datetime

from edge_agent.commands.options import DEFAULT_CONFIG, Config
from edge_agent.identity.file import name_of
from edge_agent.settings import GatewaySettings
from edge_agent.store import Store
from edge_agent.trading.bill import bill_for, resident_since
from gridpact.errors import InputError
from gridpact.programs import JsonFlag
from gridpact.settings import load_settings
from gridpact.statements.layout import CsvFlag, Statement, print_statement
from gridpact.statements.period import FirstDay, LastDay, Period, Timezone, chosen_zone


def statement(
    config: Config = DEFAULT_CONFIG,
    first: FirstDay = None,
    last: LastDay = None,
    timezone: Timezone = None,
    as_json: JsonFlag = False,
    as_csv: CsvFlag = False,
) -> None:
    """Show what the home owes, from the gateway's own contracts and readings."""
    settings = load_settings(config, GatewaySettings)
    period = Period.chosen(first, last, chosen_zone(timezone, settings.timezone), time.time())
    try:
        with closing(Store(settings.store, settings.home, read_only=True)) as store:
            own = _home_statement(store, period)
    except sqlite3.Error as error:
        raise InputError.at(settings.store, f"cannot be read: {error}") from error
    if name := name_of(settings):
        own = replace(own, names={store.home: name})
    print_statement(own, as_json=as_json, as_csv=as_csv)


def _home_statement(store: Store, period: Period) -> Statement:
    if (since := resident_since(store)) > period.span[0]:
        when = f"{datetime.fromtimestamp(since, period.zone):%Y-%m-%d %H:%M}"
        print(f"The home changed hands on {when}. What came before is left out.", file=sys.stderr)
    bills = {
        str(day): bill_for(store, store.home, max(start, since), end)
        for day, (start, end) in period.days().items()
    }
    lines = {day: bill for day, bill in bills.items() if bill.intervals}
    currency = store.trades.membership.currency
    return Statement(home=store.home, currency=currency, period=period, lines=lines)
