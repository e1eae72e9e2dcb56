"""What both ends store: markets, awards, readings and settlements, in Wh and nano.

Each is encoded in place, since protobuf copies a message that is put into another.
"""

from dataclasses import replace

from gridpact.errors import ProtocolError
from gridpact.market.contracts import Award, Contract, MarketId, Stage
from gridpact.market.settlement import Neighbours, Rates, Reading, Registers, Settlement
from gridpact.v1 import market_pb2 as pb
from gridpact.wire.codec.bounds import checked_interval, storable

_STAGE_CODES = {Stage.FORWARD: pb.STAGE_FORWARD, Stage.REAL_TIME: pb.STAGE_REAL_TIME}
_STAGES = {code: stage for stage, code in _STAGE_CODES.items()}


def encode_market(market: MarketId, encoded: pb.Market) -> None:
    encoded.stage = _STAGE_CODES[market.stage]
    encoded.start_unix_s, encoded.length_s = market.interval.start, market.interval.length_s


def decode_market(market: pb.Market) -> MarketId:
    if not (stage := _STAGES.get(market.stage)):
        raise ProtocolError(f"unknown market stage {market.stage}")
    return MarketId(checked_interval(market.start_unix_s, market.length_s), stage)


def encode_award(award: Award, encoded: pb.Award) -> None:
    encoded.sequence, encoded.rationed = award.sequence, award.rationed
    encode_market(award.market, encoded.market)
    for contract in award.contracts:
        row = encoded.contracts.add()
        row.id, row.seller, row.buyer = contract.id, contract.seller, contract.buyer
        row.energy_wh, row.price_nano_per_wh = contract.energy_wh, contract.price_nano_per_wh


def decode_award(award: pb.Award) -> Award:
    contracts = [
        Contract(storable(c.id), c.seller, c.buyer, storable(c.energy_wh), c.price_nano_per_wh)
        for c in award.contracts[:]
    ]
    market = decode_market(award.market)
    return Award(storable(award.sequence), market, tuple(contracts), award.rationed)


def encode_reading(reading: Reading, encoded: pb.Reading) -> None:
    encoded.start_unix_s, encoded.length_s = reading.interval.start, reading.interval.length_s
    encoded.import_wh, encoded.export_wh = reading.import_wh, reading.export_wh
    encoded.estimated = reading.estimated
    if reading.registers:
        own = encoded.registers
        own.import_wh, own.export_wh, own.series, own.new_meter = reading.registers


def decode_reading(reading: pb.Reading) -> Reading:
    interval = checked_interval(reading.start_unix_s, reading.length_s)
    registers = None
    if reading.HasField("registers"):
        own = reading.registers
        numbers = storable(own.import_wh), storable(own.export_wh), storable(own.series)
        registers = Registers(*numbers, own.new_meter)
    return Reading(interval, reading.import_wh, reading.export_wh, reading.estimated, registers)


def encode_settlement(settlement: Settlement, encoded: pb.Settlement) -> None:
    encoded.sequence, encoded.rebate_nano = settlement.sequence, settlement.rebate_nano
    encode_reading(settlement.reading, encoded.reading)
    encoded.over_nano_per_wh = settlement.rates.over_nano_per_wh
    encoded.under_nano_per_wh = settlement.rates.under_nano_per_wh
    encoded.provisional, encoded.official = settlement.provisional, settlement.official
    # A gateway that knows nothing of official readings takes an estimate in place of its own.
    encoded.reading.estimated |= settlement.official
    encoded.from_neighbours_wh, encoded.to_neighbours_wh, saved_nano = settlement.neighbours
    encoded.neighbours_saved_nano = saved_nano


def decode_settlement(settlement: pb.Settlement) -> Settlement:
    reading = decode_reading(settlement.reading)
    shared_wh = storable(settlement.from_neighbours_wh), storable(settlement.to_neighbours_wh)
    return Settlement(
        storable(settlement.sequence),
        replace(reading, estimated=False) if settlement.official else reading,
        Rates(settlement.over_nano_per_wh, settlement.under_nano_per_wh),
        settlement.rebate_nano,
        settlement.provisional,
        settlement.official,
        Neighbours(*shared_wh, settlement.neighbours_saved_nano),
    )
