"""`gridpact-sim clear`"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from coordinator import market as markets
from coordinator.market import Clearing, Method, UnfinishedError
from gridpact.errors import InputError, located
from gridpact.programs import JsonFlag, print_json
from simulators.market_file import read_market
from simulators.market_file.limits import check_adjustable

_REMEDY = "use --method ladder, or a larger tick_per_kwh or trade_kwh"


def clear(
    file: Annotated[Path, typer.Argument(help="The market, as JSON.", show_default=False)],
    method: Annotated[Method, typer.Option(help="How the agents negotiate.")] = Method.LADDER,
    most_rounds: Annotated[
        int, typer.Option(min=1, help="Give up after working out so many rounds.")
    ] = 1_000_000,
    as_json: JsonFlag = False,
) -> None:
    """Find the contracts of one market, and audit them."""
    market = read_market(file)
    if method is not Method.LADDER:
        try:
            check_adjustable(market)
        except ValueError as error:
            raise InputError.at(file, f"too large for {method}: {error}; {_REMEDY}") from error
    try:
        clearing = markets.clear(market, method, most_rounds=most_rounds)
    except UnfinishedError as error:
        raise InputError.at(file, f"{error}; raise --most-rounds, {_REMEDY}") from error
    for warning in _warnings(clearing):
        print(f"warning: {located(file, warning)}", file=sys.stderr)
    if as_json:
        print_json(_as_json(clearing, method))
    else:
        print(*_table(clearing), "", *_summary(clearing, method), sep="\n")


def _warnings(clearing: Clearing) -> list[str]:
    unmet = {"shortfall": clearing.shortfall_kwh, "surplus": clearing.surplus_kwh}
    return [
        *(f"cannot balance: a {name} of {kwh:.10g} kWh" for name, kwh in unmet.items() if kwh),
        *(f"fails the audit: {finding.detail}" for finding in clearing.findings),
    ]


def _as_json(clearing: Clearing, method: Method) -> dict[str, object]:
    return {
        "method": method,
        "contracts": [contract._asdict() for contract in clearing.contracts],
        "rounds": clearing.rounds,
        "welfare": round(clearing.welfare, 9),
        "stable": clearing.stable,
        "findings": [finding._asdict() for finding in clearing.findings],
        "shortfall_kwh": clearing.shortfall_kwh,
        "surplus_kwh": clearing.surplus_kwh,
    }


def _table(clearing: Clearing) -> list[str]:
    if not clearing.contracts:
        return ["No contracts."]
    rows = [("Seller", "Buyer", "kWh", "Price per kWh")]
    rows += [(s, b, f"{kwh:.10g}", f"{price:.12g}") for s, b, kwh, price in clearing.contracts]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _summary(clearing: Clearing, method: Method) -> list[str]:
    rows = {
        "Rounds": f"{clearing.rounds:,} by {method}",
        "Welfare": f"{clearing.welfare:.6f}",
        "Audit": "stable to within a tick" if clearing.stable else "NOT stable",
        "Shortfall": f"{clearing.shortfall_kwh:.10g} kWh",
        "Surplus": f"{clearing.surplus_kwh:.10g} kWh",
    }
    return [f"{label:<11}{text}" for label, text in rows.items()]
