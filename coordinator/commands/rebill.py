"""`gridpact-coordinator rebill`"""

import time
from collections import Counter
from typing import Annotated

import typer

from coordinator.commands.options import DEFAULT_CONFIG, Author, Config, author_of, opened
from coordinator.ledger.schema import settled_intervals
from coordinator.settlement.settler import Settler
from gridpact.errors import InputError
from gridpact.intervals import Interval
from gridpact.programs import JsonFlag, print_json
from gridpact.statements.layout import money_text
from gridpact.statements.period import Period, Timezone, chosen_zone


def rebill(
    first: Annotated[str, typer.Option("--from", metavar="DATE", help="The first day.")],
    last: Annotated[str, typer.Option("--to", metavar="DATE", help="The last day, included.")],
    apply: Annotated[bool, typer.Option("--apply", help="Post it. Else it is a preview.")] = False,
    reason: Annotated[str, typer.Option(help="Why. It is kept with the entries.")] = "",
    by: Author = None,
    config: Config = DEFAULT_CONFIG,
    timezone: Timezone = None,
    as_json: JsonFlag = False,
) -> None:
    """Bill a period again by today's rules and settings, and show or post the differences."""
    if apply and not reason.strip():
        raise InputError("--apply needs a --reason, which is kept in the journal")
    note = (author_of(by), reason.strip()) if apply else None
    if note and not "".join(note).isprintable():
        raise InputError("--reason and --by should each be one line of text")
    with opened(config) as (settings, ledger):
        now = time.time()
        period = Period.chosen(first, last, chosen_zone(timezone, settings.timezone), now)
        (start, end), table = period.span, settled_intervals.c
        query = settled_intervals.select().where(table.start >= start, table.start < end)
        intervals = sorted(Interval(row.start, row.length_s) for row in ledger.read(query))
        if not intervals:
            cause = f"holds no settled interval from {period.first} to {period.last}"
            raise InputError.at(settings.ledger, cause)
        settler, changes, unpriced = Settler(ledger, settings), Counter[str](), 0
        for interval in intervals:
            more, is_provisional = settler.bill_again(interval, now, note)
            changes.update(more)
            unpriced += is_provisional
    changed = {account: nano for account, nano in sorted(changes.items()) if nano}
    if as_json:
        counts = {"intervals": len(intervals), "unpriced_intervals": unpriced, "applied": apply}
        print_json({"currency": ledger.currency, **counts, "changes_nano": changed})
        return
    print(f"{len(intervals):,} intervals, {period.first} to {period.last} ({period.zone})")
    if unpriced:
        print(f"The ledger has no published price for {unpriced:,} of them. Supply it if you can.")
    if changed:
        _print_changes(changed, ledger.currency)
    else:
        print("No account's total changes.")
    print("Posted." if apply else "Nothing was posted. To post it, add --apply and --reason.")


def _print_changes(changes_nano: dict[str, int], currency: str) -> None:
    width = max(map(len, changes_nano))
    print(f"What each account pays more, in {currency}. A minus is a credit.\n")
    for account, nano in changes_nano.items():
        print(f"{account:<{width}}  {money_text(nano, places=2):>12}")
    print()
