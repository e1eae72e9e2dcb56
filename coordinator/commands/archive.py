"""`gridpact-coordinator archive`"""

import sys
import time
from typing import Annotated

import typer

from coordinator.commands.options import DEFAULT_CONFIG, Config, opened
from coordinator.keeping.archive import archive_day, days_due


def archive(
    config: Config = DEFAULT_CONFIG,
    preview: Annotated[bool, typer.Option("--preview", help="Say what would go.")] = False,
) -> None:
    """Move detail that is older than keeping.detail_months to files. The service may be running."""
    with opened(config) as (settings, ledger):
        due = days_due(ledger, settings, time.time())
        if not due.days:
            print("Nothing is due to be archived.")
        elif preview:
            print(f"{due.days[0]} to {due.days[-1]} would go to {settings.keeping.archive}.")
        else:
            for day in due.days:
                print(f"Wrote {archive_day(ledger, settings, day, due)}.", flush=True)
    if due.held_back:
        print(f"warning: {due.held_back}", file=sys.stderr)
