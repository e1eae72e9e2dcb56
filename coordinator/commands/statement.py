"""`gridpact-coordinator statement`"""

import time

from coordinator.commands.options import DEFAULT_CONFIG, AnyHome, Config
from coordinator.ledger.existing import existing_ledger
from coordinator.settings import CoordinatorSettings
from coordinator.settlement.statements import area_statement, home_statement
from gridpact.errors import InputError
from gridpact.programs import JsonFlag
from gridpact.settings import load_settings
from gridpact.settings.fields import suggestion
from gridpact.statements.layout import CsvFlag, print_statement
from gridpact.statements.period import FirstDay, LastDay, Period, Timezone, chosen_zone


def statement(
    home: AnyHome = None,
    config: Config = DEFAULT_CONFIG,
    first: FirstDay = None,
    last: LastDay = None,
    timezone: Timezone = None,
    as_json: JsonFlag = False,
    as_csv: CsvFlag = False,
) -> None:
    """Show what a home owes day by day, or what every account of the area owes."""
    settings = load_settings(config, CoordinatorSettings)
    period = Period.chosen(first, last, chosen_zone(timezone, settings.timezone), time.time())
    with existing_ledger(settings.ledger, settings.market.currency) as ledger:
        if home is None:
            totals = area_statement(ledger, period)
        elif home in (known := ledger.homes_seen_since(0)):
            totals = home_statement(ledger, home, period)
        else:
            cause = f'has never heard from a home called "{home}"{suggestion(home, known)}'
            raise InputError.at(settings.ledger, cause)
    print_statement(totals, as_json=as_json, as_csv=as_csv)
