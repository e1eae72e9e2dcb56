"""Who pays for a full limit, and who is paid. It does no I/O.

A market's price jumps with a few watt-hours, so bills do not follow it. Each home has a firm share
at the plain price, and pays for its energy above that share what the energy kept from others: the
dearest of their bids that were turned away. Energy that it did not bid is charged as if it had been
bid, by the bids that it would have pushed out, and as far as it overloaded the limit, at the
scarcity price. So every watt-hour is charged once, and hiding it saves nothing.

It is written for import. For export, turn the signs of all energy and premiums.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple


class Bid(NamedTuple):
    """Energy that a home would take at one premium over the plain price, and not at a higher."""

    energy_wh: int
    taken_at: int
    declined_at: int


@dataclass(frozen=True, kw_only=True, slots=True)
class User:
    drawn_wh: int
    contracted_wh: int
    firm_wh: int
    rationed_wh: int = 0
    """What it needed at any price, and did not get."""
    refused: Sequence[Bid] = ()
    granted: Sequence[Bid] = ()

    @property
    def unbid_wh(self) -> int:
        bid_wh = self.contracted_wh + self.rationed_wh + sum(bid.energy_wh for bid in self.refused)
        return max(self.drawn_wh - bid_wh, 0)


@dataclass(frozen=True, kw_only=True)
class Limit:
    """Prices and premiums are in nano per Wh."""

    limit_wh: int
    unsold_wh: int
    """What the market could still have sold, within its margin."""
    overload_premium: int
    plain_price: int
    spread: int
    returns_earnings: bool = True
    relief: Sequence[Bid] = ()
    """What generators behind the limit made because it was full. The earnings pay for it first."""

    @property
    def relief_nano(self) -> int:
        return sum(bid.energy_wh * bid.taken_at for bid in self.relief)


class Share(NamedTuple):
    """What one home pays and is paid, in nano."""

    charge: int
    reward: int
    dividend: int

    @property
    def net_nano(self) -> int:
        return self.charge - self.reward - self.dividend


_Curve = Counter[int]
"""Energy by its premium."""


def share_scarcity(limit: Limit, users: Mapping[str, User]) -> dict[str, Share]:
    """Homes that neither pay nor are paid are left out."""
    overload_wh = max(sum(user.drawn_wh for user in users.values()) - limit.limit_wh, 0)
    refused = _refusals(bid for user in users.values() for bid in user.refused)
    refused.update(_refusals(limit.relief))
    if not (overload_wh or refused or any(_overran(user, limit) for user in users.values())):
        return {}
    granted = _grants(bid for user in users.values() for bid in user.granted)
    charges: Counter[str] = Counter()
    rewards: Counter[str] = Counter()
    forfeits: dict[str, int] = {}
    weights: dict[str, int] = {}
    for home, user in users.items():
        charges[home], for_unbid = _charge(limit, user, overload_wh, refused, granted)
        given_wh, rewards[home] = reward_for(limit, user)
        weights[home] = min(max(user.drawn_wh + given_wh, 0), user.firm_wh)
        # Or a home could raise its dividend by causing an overload for which others pay.
        forfeits[home] = max(user.unbid_wh * limit.overload_premium - for_unbid, 0)
    earned = {home: charges[home] - rewards[home] for home in users}
    dividends = _dividends(limit, earned, weights)
    shares = {
        home: Share(charges[home], rewards[home], max(dividends[home] - forfeits[home], 0))
        for home in users
    }
    return {home: share for home, share in shares.items() if any(share)}


def _overran(user: User, limit: Limit) -> bool:
    return user.drawn_wh > max(user.firm_wh, user.contracted_wh + limit.unsold_wh)


def _charge(
    limit: Limit, user: User, overload_wh: int, refused: _Curve, granted: _Curve
) -> tuple[int, int]:
    """Also the part of it that is due to energy that was not bid."""
    if (excess_wh := user.drawn_wh - user.firm_wh) <= 0:
        return 0, 0
    kept_from_others = refused - _refusals(user.refused)
    for_bid_energy = _dearest_nano(kept_from_others, excess_wh - user.unbid_wh, limit)
    overrun_wh = max(user.drawn_wh - user.contracted_wh, 0)
    own_overload_wh = min(overrun_wh, overload_wh)
    kept_from_others[limit.overload_premium] += own_overload_wh
    would_go = sorted((granted - _grants(user.granted)).items())
    kept_from_others.update(_first(would_go, overrun_wh - own_overload_wh - limit.unsold_wh))
    charge = _dearest_nano(kept_from_others, excess_wh, limit)
    return charge, charge - for_bid_energy


def reward_for(limit: Limit, user: User) -> tuple[int, int]:
    """How much of its firm share a home asked for and did without, and what it is paid for that.

    Its answers only bracket what the energy was worth to it. It gets the top of the bracket, unless
    that is very wide, and the spread.
    """
    prices: _Curve = Counter()
    for bid in user.refused:
        worth = min(bid.declined_at, bid.taken_at + abs(limit.plain_price)) + limit.spread
        prices[min(worth, limit.overload_premium)] += bid.energy_wh
    dearest_first = sorted(prices.items(), reverse=True)
    within_share = _first(dearest_first, user.firm_wh - user.contracted_wh)
    given = within_share - _first(dearest_first, user.drawn_wh - user.contracted_wh)
    return given.total(), sum(price * energy_wh for price, energy_wh in given.items())


def _dividends(limit: Limit, earned: Mapping[str, int], weights: Mapping[str, int]) -> Counter[str]:
    """What each home paid goes to the others, by their use of their firm shares. At most it makes
    that energy free."""
    total_wh = sum(weights.values())
    if not (limit.returns_earnings and total_wh):
        return Counter()
    per_wh = {
        home: nano / (total_wh - weights[home]) if weights[home] < total_wh else 0
        for home, nano in earned.items()
    }
    from_all = sum(per_wh.values()) - limit.relief_nano / total_wh
    return Counter(
        {
            home: int(weight * max(min(from_all - per_wh[home], limit.plain_price), 0))
            for home, weight in weights.items()
        }
    )


def _refusals(bids: Iterable[Bid]) -> _Curve:
    """At the least that they were worth, so that nobody pays more than the market's price."""
    return _curve((bid.taken_at, bid.energy_wh) for bid in bids)


def _grants(bids: Iterable[Bid]) -> _Curve:
    """At the most that they were worth, so that a true bid is never the dearer."""
    return _curve((bid.declined_at, bid.energy_wh) for bid in bids)


def _curve(steps: Iterable[tuple[int, int]]) -> _Curve:
    curve: _Curve = Counter()
    for premium, energy_wh in steps:
        curve[premium] += energy_wh
    return curve


def _first(steps: Iterable[tuple[int, int]], left_wh: int) -> _Curve:
    taken: _Curve = Counter()
    for premium, energy_wh in steps:
        if left_wh <= 0:
            break
        taken[premium] = min(energy_wh, left_wh)
        left_wh -= energy_wh
    return taken


def _dearest_nano(curve: _Curve, energy_wh: int, limit: Limit) -> int:
    dearest = _first(sorted(curve.items(), reverse=True), energy_wh)
    return sum(min(premium, limit.overload_premium) * wh for premium, wh in dearest.items())
