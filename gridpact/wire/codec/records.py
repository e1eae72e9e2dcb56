"""What both ends store: markets, awards, readings and settlements, in Wh and nano."""

from gridpact.errors import ProtocolError
from gridpact.market.contracts import Award, Contract, MarketId, Stage
from gridpact.market.settlement import Rates, Reading, Settlement
from gridpact.v1 import market_pb2 as pb
from gridpact.wire.codec.bounds import checked_interval, storable

_STAGE_CODES = {Stage.FORWARD: pb.STAGE_FORWARD, Stage.REAL_TIME: pb.STAGE_REAL_TIME}
_STAGES = {code: stage for stage, code in _STAGE_CODES.items()}


def encode_market(market: MarketId) -> pb.Market:
    start, length_s = market.interval.start, market.interval.length_s
    return pb.Market(stage=_STAGE_CODES[market.stage], start_unix_s=start, length_s=length_s)


def decode_market(market: pb.Market) -> MarketId:
    if market.stage not in _STAGES:
        raise ProtocolError(f"unknown market stage {market.stage}")
    return MarketId(checked_interval(market.start_unix_s, market.length_s), _STAGES[market.stage])


def encode_award(award: Award) -> pb.Award:
    return pb.Award(
        sequence=award.sequence,
        market=encode_market(award.market),
        rationed=award.rationed,
        contracts=(
            pb.Contract(
                id=contract.id,
                seller=contract.seller,
                buyer=contract.buyer,
                energy_wh=contract.energy_wh,
                price_nano_per_wh=contract.price_nano_per_wh,
            )
            for contract in award.contracts
        ),
    )


def decode_award(award: pb.Award) -> Award:
    contracts = tuple(
        Contract(storable(c.id), c.seller, c.buyer, storable(c.energy_wh), c.price_nano_per_wh)
        for c in award.contracts
    )
    market = decode_market(award.market)
    return Award(storable(award.sequence), market, contracts, award.rationed)


def encode_reading(reading: Reading) -> pb.Reading:
    return pb.Reading(
        start_unix_s=reading.interval.start,
        length_s=reading.interval.length_s,
        import_wh=reading.import_wh,
        export_wh=reading.export_wh,
        estimated=reading.estimated,
    )


def decode_reading(reading: pb.Reading) -> Reading:
    interval = checked_interval(reading.start_unix_s, reading.length_s)
    return Reading(interval, reading.import_wh, reading.export_wh, reading.estimated)


def encode_settlement(settlement: Settlement) -> pb.Settlement:
    return pb.Settlement(
        sequence=settlement.sequence,
        reading=encode_reading(settlement.reading),
        over_nano_per_wh=settlement.rates.over_nano_per_wh,
        under_nano_per_wh=settlement.rates.under_nano_per_wh,
        rebate_nano=settlement.rebate_nano,
    )


def decode_settlement(settlement: pb.Settlement) -> Settlement:
    return Settlement(
        storable(settlement.sequence),
        decode_reading(settlement.reading),
        Rates(settlement.over_nano_per_wh, settlement.under_nano_per_wh),
        settlement.rebate_nano,
    )
