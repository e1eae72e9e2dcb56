"""Audits a market of a simulated community, where every gateway's private bid can be seen."""

from dataclasses import replace

from coordinator.audit.stability import Finding, audit
from coordinator.clearing.network import Deal, Network
from coordinator.gate.hosted_agents import forward_network, real_time_network
from coordinator.grid.expectations import HISTORY_DAYS, PriceOutlook
from coordinator.grid.offers import GridOffer
from coordinator.ledger import MarketRecord
from edge_agent.trading.bids import stored_bid
from gridpact.market.contracts import MarketId, Stage
from gridpact.units import DAY_S
from simulators.community.street import Community


def audit_market(community: Community, record: MarketRecord) -> list[Finding]:
    """Goes by what the ledger and the gateways' stores hold, and by nothing from the clearing."""
    ledger, terms = community.coordinator.ledger, community.settings.market.terms
    present = ledger.participants(record.market)
    valuations = {
        home.name: bid.valuation
        for home in community.homes
        if home.name in present and (bid := stored_bid(home.agent.store, record.market))
    }
    network = _hosted_network(community, record, sorted(present))
    deals = [
        Deal(
            contract.seller,
            contract.buyer,
            contract.energy_wh // terms.trade_wh,
            contract.price_nano_per_wh // terms.tick_nano_per_wh,
        )
        for contract in ledger.contracts(record.market)
    ]
    return audit(replace(network, valuations={**network.valuations, **valuations}), deals)


def _hosted_network(community: Community, record: MarketRecord, homes: list[str]) -> Network:
    ledger, settings = community.coordinator.ledger, community.settings
    interval = record.market.interval
    offer = GridOffer.recorded_in(record, settings.market.terms)
    if record.market.stage is Stage.REAL_TIME:
        held_wh = ledger.positions_wh(MarketId(interval, Stage.FORWARD))
        return real_time_network(settings, interval, homes, held_wh, record.absent_wh, offer)
    past = ledger.records(Stage.REAL_TIME, since=interval.start - HISTORY_DAYS * DAY_S)
    known = [earlier for earlier in past if earlier.market.interval < interval]
    expected = PriceOutlook(known, settings).expected(interval, offer)
    return forward_network(settings, interval, homes, expected, offer)
