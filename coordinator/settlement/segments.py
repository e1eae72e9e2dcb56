"""Applies the rules of `scarcity` to every segment of a tree. It does no I/O.

A bid that was turned away was kept out by the innermost segment that had no room for it, and only
homes behind that segment can have displaced it. So refused bids climb the tree, dearest first, as
far as there is room. The same Wh can be in the way at several levels, and is charged only once.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace

from coordinator.ledger.segments import SegmentRecord, SegmentSettlement
from coordinator.segments.layout import Crossing, Layout
from coordinator.settlement.facts import Facts
from coordinator.settlement.limits import EXPORT, IMPORT, Side
from coordinator.settlement.scarcity import Bid, Limit, Share, User, reward_for, share_scarcity
from gridpact.units import WH_PER_KWH, nano_per_wh

_Level = int | None
"""A segment's row, or None for the grid connection."""
_Bids = list[tuple[str, Bid]]


class SegmentLimits:
    def __init__(self, layout: Layout, facts: Facts, usable: float) -> None:
        self._layout, self._facts, self._usable = layout, facts, usable
        segments, records = layout.tree.segments, facts.traded.segments
        self._records = {
            row: records[s.name] for row, s in enumerate(segments) if s.name in records
        }
        below = layout.homes_below(facts.readings)
        self._parts: list[dict[str, float]] = [
            dict.fromkeys(below[row], 1) for row in range(len(segments))
        ]
        self._crossings: dict[str, Crossing] = {}
        for crossing in layout.crossings:
            homes = [home for reserve in crossing.reserves for home in below[reserve]]
            self._crossings |= dict.fromkeys(homes, crossing)
            for row, part in zip(crossing.rows, crossing.parts, strict=True):
                self._parts[row] |= dict.fromkeys(homes, part)
        self._homes = [sum(parts.values()) for parts in self._parts]
        self._in_doubt = {row for each in layout.crossings if not each.evenly for row in each.rows}
        self._earned_nano: Counter[_Level] = Counter()

    def share(self, area: Side, area_limit: Limit, area_firm_wh: int) -> dict[str, Share]:
        """What each home pays and is paid for all limits in one direction."""
        sides, seats = self._sides(area), self._layout.seats
        users = {
            home: sides[seats[home]].user(self._facts, home, 0) for home in self._facts.readings
        }
        blocked = self._blocked_bids(users, sides)
        whole_area = self._users(None, users, blocked[None], area_firm_wh)
        shares: dict[_Level, dict[str, Share]] = {None: share_scarcity(area_limit, whole_area)}
        for row in self._records:
            limit_wh, room_wh = self._limit_wh(row, area.sign), self._room_wh(row, area.sign)
            if blocked[row] or self._may_be_short(row, users, limit_wh, room_wh):
                firm_wh = self._firm_wh(row, area.sign)
                limit = replace(area_limit, limit_wh=limit_wh, unsold_wh=room_wh, relief=())
                shares[row] = share_scarcity(limit, self._users(row, users, blocked[row], firm_wh))
        combined = self._combined(shares)
        for home in self._crossings.keys() & self._facts.traded.flexibility.keys():
            share = combined.get(home, Share(0, 0, 0))
            reward = self._reserve_reward(home, sides, area_limit, area_firm_wh)
            combined[home] = share._replace(reward=max(share.reward, reward))
        return combined

    def settlements(self) -> list[SegmentSettlement]:
        """Once both directions have been shared."""
        layout, readings = self._layout, self._facts.readings
        flows_wh = layout.worst_flows(
            layout.seated({h: each.net_wh for h, each in readings.items()})
        )
        return [
            SegmentSettlement(
                each.name,
                round(wh),
                self._limit_wh(row, IMPORT if wh >= 0 else EXPORT),
                self._earned_nano[row],
            )
            for row, (each, wh) in enumerate(zip(layout.tree.segments, flows_wh, strict=True))
        ]

    def _limit_wh(self, row: int, sign: int) -> int:
        if record := self._records.get(row):
            return record.import_limit_wh if sign == IMPORT else record.export_limit_wh
        segment = self._layout.tree.segments[row]
        usual_kw = segment.import_kw if sign == IMPORT else segment.export_kw
        return round(usual_kw * self._facts.interval.hours * WH_PER_KWH)

    def _firm_wh(self, row: int, sign: int) -> int:
        return int(self._usable * self._limit_wh(row, sign) / self._homes[row])

    def _reserve_reward(
        self, home: str, sides: Mapping[_Level, Side], limit: Limit, area_firm_wh: int
    ) -> int:
        """A reserve can turn away a bid that is worth more than any segment's premium."""
        _, parent, fee_per_kwh = self._layout.nodes[self._layout.seats[home]]
        sign, rows = sides[parent].sign, [*self._crossings[home].rows, *self._layout.path(parent)]
        firm_wh = min(area_firm_wh, *(self._firm_wh(row, sign) for row in rows))
        plain_price = sides[parent].plain_price + sign * nano_per_wh(fee_per_kwh)
        side = Side(sign, plain_price, limit.overload_premium)
        return reward_for(limit, side.user(self._facts, home, firm_wh))[1]

    def _room_wh(self, row: int, sign: int) -> int:
        """What the market could still have sent through."""
        record = self._records[row]
        if sign * record.premium_nano_per_wh > 0:
            return 0
        return max(round(self._usable * self._limit_wh(row, sign)) - sign * record.flow_wh, 0)

    def _may_be_short(
        self, row: int, users: Mapping[str, User], limit_wh: int, room_wh: int
    ) -> bool:
        """False only where nobody can owe anything, which spares most segments the work."""
        behind = [users[home] for home in self._parts[row]]
        is_over = sum(max(user.drawn_wh, 0) for user in behind) > limit_wh
        return is_over or any(user.drawn_wh - user.contracted_wh > room_wh for user in behind)

    def _sides(self, area: Side) -> dict[_Level, Side]:
        """Each node's plain price has the fees on its way, as the market counted them."""
        market = self._facts.traded.market
        price = market.price_nano_per_wh if market else None
        # What limits have done to the area's price, apart from fees.
        moved: dict[_Level, int] = {None: area.plain_price if price is None else price}
        sides: dict[_Level, Side] = {None: area}
        for row, node in enumerate(self._layout.nodes):
            if record := self._records.get(row):
                above = moved[node.parent] + sides[node.parent].plain_price - area.plain_price
                moved[row] = moved[node.parent] + _own_premium(record, above, node.fee_per_kwh)
                fees = record.price_nano_per_wh - moved[row]
                premium = max(area.sign * (moved[row] - area.plain_price), 0)
                sides[row] = Side(area.sign, area.plain_price + fees, premium)
            else:
                moved[row], sides[row] = moved[node.parent], sides[node.parent]
        for reserves, rows, *_ in self._layout.crossings:
            dearest = max((sides[row] for row in rows), key=lambda side: side.premium)
            sides |= dict.fromkeys(reserves, dearest)
        return sides

    def _blocked_bids(
        self, users: Mapping[str, User], sides: Mapping[_Level, Side]
    ) -> defaultdict[_Level, _Bids]:
        bids: defaultdict[_Level, _Bids] = defaultdict(list)
        for home, user in users.items():
            if user.refused:
                ends = self._ends(home, sides)
                for row in ends:
                    bids[row] += [(home, _part_of(bid, 1 / len(ends))) for bid in user.refused]
        for row in reversed(range(len(self._parts))):
            parent, arrived = self._layout.nodes[row].parent, bids.pop(row, [])
            room_wh = self._room_wh(row, sides[row].sign) if row in self._records else 0
            for home, bid in sorted(arrived, key=lambda each: -each[1].taken_at):
                passed_wh = min(bid.energy_wh, room_wh)
                room_wh -= passed_wh
                for level, wh in ((parent, passed_wh), (row, bid.energy_wh - passed_wh)):
                    if wh and (premium := sides[level].premium):
                        bounds = min(bid.taken_at, premium), min(bid.declined_at, premium)
                        bids[level].append((home, Bid(wh, *bounds)))
        return bids

    def _ends(self, home: str, sides: Mapping[_Level, Side]) -> list[int]:
        """Where a home's bids enter the tree. An unknown phase is taken for the dearest."""
        if not (crossing := self._crossings.get(home)):
            return [self._layout.seats[home]]
        ends = sorted({*crossing.rows} - {self._layout.nodes[row].parent for row in crossing.rows})
        return ends if crossing.evenly else [max(ends, key=lambda row: sides[row].premium)]

    def _users(
        self, level: _Level, users: Mapping[str, User], blocked: _Bids, firm_wh: int
    ) -> dict[str, User]:
        refused: defaultdict[str, list[Bid]] = defaultdict(list)
        for home, bid in blocked:
            refused[home].append(bid)
        behind = {}
        for home, part in (
            dict.fromkeys(users, 1) if level is None else self._parts[level]
        ).items():
            user, own = users[home], refused.get(home, ())
            # Bids that another level turned away were bid all the same.
            elsewhere_wh = part * sum(bid.energy_wh for bid in user.refused) - sum(
                bid.energy_wh for bid in own
            )
            drawn_wh = round(part * user.drawn_wh)
            behind[home] = User(
                drawn_wh=max(drawn_wh, 0) if self._may_be_elsewhere(home, level) else drawn_wh,
                contracted_wh=round(part * user.contracted_wh),
                firm_wh=int(part * firm_wh),
                rationed_wh=round(part * user.rationed_wh + elsewhere_wh),
                refused=own,
                granted=[_part_of(bid, part) for bid in user.granted],
            )
        return behind

    def _may_be_elsewhere(self, home: str, level: _Level) -> bool:
        crossing = self._crossings.get(home)
        return crossing is not None and not crossing.evenly and level in crossing.rows

    def _combined(self, shares: Mapping[_Level, Mapping[str, Share]]) -> dict[str, Share]:
        by_home: defaultdict[str, dict[_Level, Share]] = defaultdict(dict)
        for level, of_level in shares.items():
            for home, share in of_level.items():
                by_home[home][level] = share
        charges = {
            home: self._once(home, {level: each.charge for level, each in own.items()})
            for home, own in by_home.items()
        }
        funded = {}
        for level, of_level in shares.items():
            earned = sum(
                each.charge * charges[home] // sum(own.charge for own in by_home[home].values())
                for home, each in of_level.items()
                if each.charge
            )
            self._earned_nano[level] += earned
            # Dividends were worked out as if this level kept all of its charges.
            funded[level] = earned / max(sum(each.charge for each in of_level.values()), 1)
        return {
            home: Share(
                charges[home],
                self._once(home, {level: each.reward for level, each in own.items()}),
                self._once(home, {at: int(each.dividend * funded[at]) for at, each in own.items()}),
            )
            for home, own in by_home.items()
        }

    def _once(self, home: str, amounts: Mapping[_Level, int]) -> int:
        """The largest along a home's way. Its phases, which carry different Wh, add up."""
        crossing = self._crossings.get(home)
        # One Wh at a home of unknown phase counts on every phase, and would move the sum thrice.
        if not (crossing and crossing.evenly and self._in_doubt.isdisjoint(crossing.rows)):
            return max(amounts.values())
        below: Counter[_Level] = Counter()
        for row in sorted(crossing.rows, reverse=True):
            below[self._layout.nodes[row].parent] += max(amounts.get(row, 0), below.pop(row, 0))
        return max(*amounts.values(), below.total())


def _own_premium(record: SegmentRecord, parents_price: int, fee_per_kwh: float) -> int:
    """Without what only a reserve on the segment paid."""
    sign = IMPORT if record.premium_nano_per_wh > 0 else EXPORT
    past_the_fee = sign * (record.price_nano_per_wh - parents_price) - nano_per_wh(fee_per_kwh)
    return sign * min(max(past_the_fee, 0), abs(record.premium_nano_per_wh))


def _part_of(bid: Bid, part: float) -> Bid:
    return bid._replace(energy_wh=round(part * bid.energy_wh))
