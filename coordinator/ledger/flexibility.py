"""How a home's real-time answers depended on the price, as the ledger keeps it."""

import json
from typing import NamedTuple, Self


class Step(NamedTuple):
    """Energy that the home would buy, or not sell, at one price and not at the next that it was
    quoted. Prices are in nano per Wh, without the supplier's fee."""

    taken_at: int
    declined_at: int
    got_wh: int
    missed_wh: int


class Flexibility(NamedTuple):
    steps: tuple[Step, ...] = ()
    rationed_wh: int = 0
    """What it needed at any price and did not get. Negative for what it could not sell."""

    def as_json(self) -> str:
        return json.dumps(self, separators=(",", ":"))

    @classmethod
    def from_json(cls, text: str) -> Self:
        steps, rationed_wh = json.loads(text)
        return cls(tuple(Step(*step) for step in steps), rationed_wh)
