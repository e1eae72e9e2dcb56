"""SML: nested lists of typed values between two escape marks, as German meters send by light."""

import re
from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from edge_agent.devices.ports.device import PortProfile
from edge_agent.devices.ports.frames import DamagedError, Decoder, Frame, crc16
from edge_agent.devices.ports.obis import NET_POWER, UNITS, UNSIGNED_POWER, Code, net_w, to_readings
from edge_agent.devices.ports.protocol import MeterPort

_ESCAPE = b"\x1b" * 4
_MARK_BYTES = 8
_CCITT = 0x8408
_SIGNED, _UNSIGNED, _LIST = 5, 6, 7
_MOST_DEPTH = 12
_MOST_NUMBER_BYTES = 8
_MOST_SCALER = 12
_LIST_RESPONSE = 0x0701
_UNIT_NAMES = {27: "w", 30: "wh", 35: "v"}
_ELECTRICITY, _PRESENT_VALUE = 1, 255
# A status word that ends in this byte is of the newer kind (FNN), and any other of the older (EDL).
_NEWER_STATUS = 0x04
_NEWER_EXPORTING, _NEWER_LOADED, _OLDER_EXPORTING = 1 << 11, 1 << 8, 1 << 5


class _Number(NamedTuple):
    value: int
    size: int


_Element = _Number | bytes | list["_Element"]


class _Entry(NamedTuple):
    code: Code
    number: _Number
    scaler: int
    status: int | None

    def scaled(self, value: int) -> float:
        return float(Decimal(value).scaleb(self.scaler))


class SmlDecoder(Decoder):
    start = re.compile(_ESCAPE + b"\x01{4}")
    end = re.compile(_ESCAPE + b"\x1a[\0-\3]..", re.DOTALL)
    bauds = (9600,)

    def __init__(self) -> None:
        super().__init__()
        self._has_used_x25 = self._has_sent_a_sign = False

    def _decode(self, frame: bytes) -> Frame:
        self._check_sum(frame)
        data = frame[_MARK_BYTES:-_MARK_BYTES].replace(_ESCAPE * 2, _ESCAPE)
        server, entries = b"", list[_Entry]()
        for message in _messages(data):
            match message:
                case [_, _, _, [_Number(kind), [_, bytes(name), _, _, list(rows), *_]], *_] if (
                    kind == _LIST_RESPONSE
                ):
                    server = name
                    entries += filter(None, map(_entry, rows))
        if not entries:
            raise DamagedError("holds no values of electricity")
        maker = server[2:5].decode() if server[2:5].isalpha() else ""
        return Frame(to_readings(self._values(entries, maker)), maker, frame)

    def _check_sum(self, frame: bytes) -> None:
        covered, checksum = frame[:-2], frame[-2:]
        if checksum == (crc16(covered, _CCITT, 0xFFFF) ^ 0xFFFF).to_bytes(2, "little"):
            self._has_used_x25 = True
            return
        # A Holley DTZ541 uses Kermit's sum. We know of no capture that shows in which order.
        kermit = crc16(covered, _CCITT).to_bytes(2)
        if self._has_used_x25 or checksum not in (kermit, kermit[::-1]):
            raise DamagedError("has a wrong checksum")

    def _values(self, entries: list[_Entry], maker: str) -> dict[Code, float]:
        """With the net power's true sign, which for some meters only the status word has."""
        status = next((each.status for each in entries if each.status is not None), None)
        values = {}
        for entry in entries:
            value, size = entry.number
            if entry.code == NET_POWER and value < 0 and maker == "DZG" and _is_importing(status):
                # A DVS74 leaves out the zero byte before a positive number with its top bit set.
                value += 256**size if size < 4 else 0
            values[entry.code] = entry.scaled(value)
        power_w = net_w(values)
        if power_w is None and status is not None:
            power_w = values.get(UNSIGNED_POWER)
        if power_w is not None:
            self._has_sent_a_sign |= power_w < 0
            is_reversed = power_w > 0 and not self._has_sent_a_sign and _is_exporting(status or 0)
            values[NET_POWER] = -power_w if is_reversed else power_w
        return values


def _is_exporting(status: int) -> bool:
    return bool(status & (_NEWER_EXPORTING if status & 0xFF == _NEWER_STATUS else _OLDER_EXPORTING))


def _is_importing(status: int | None) -> bool:
    mask = 0xFF | _NEWER_LOADED | _NEWER_EXPORTING
    return (status or 0) & mask == _NEWER_STATUS | _NEWER_LOADED


def _entry(row: _Element) -> _Entry | None:
    match row:
        case [bytes(name), status, _, _Number(unit), scaler, _Number() as number, *_] if len(
            name
        ) == 6 and (name[0], name[5]) == (_ELECTRICITY, _PRESENT_VALUE):
            code = name[2], name[3], name[4]
            power = scaler.value if isinstance(scaler, _Number) else 0
            if code in UNITS and UNITS[code] == _UNIT_NAMES.get(unit) and abs(power) < _MOST_SCALER:
                word = status.value if isinstance(status, _Number) else None
                return _Entry(code, number, power, word)
    return None


def _messages(data: bytes) -> Iterator[_Element]:
    """The padding after the last one comes out as empty elements."""
    at = 0
    while at < len(data):
        message, at = _element(data, at, 0)
        yield message


def _element(data: bytes, start: int, depth: int) -> tuple[_Element, int]:
    """Also gives where the next one starts."""
    at, length = start, 0
    while True:
        if at >= len(data) or length > len(data) or depth > _MOST_DEPTH:
            raise DamagedError("is not well formed")
        length, at = length << 4 | data[at] & 0x0F, at + 1
        if data[at - 1] < 0x80:
            break
    kind = data[start] >> 4 & 7
    if kind == _LIST:
        members = []
        for _ in range(length):
            member, at = _element(data, at, depth + 1)
            members.append(member)
        return members, at
    # The length counts its own bytes, except in the zero that ends a message.
    end = max(start + length, at)
    if end > len(data):
        raise DamagedError("is not well formed")
    if kind in (_SIGNED, _UNSIGNED) and 0 < end - at <= _MOST_NUMBER_BYTES:
        return _Number(int.from_bytes(data[at:end], signed=kind == _SIGNED), end - at), end
    return data[at:end], end


class Sml(MeterPort):
    default_profile = "sml"
    decoder = SmlDecoder
    profile = PortProfile(
        name="sml",
        description="A utility meter's optical SML port",
        setup="Centre the reading head on the meter's infrared diode. Enter the meter's PIN, and"
        " set InF to on.",
        capture="power and counters (DZG, EMH and Iskra frames)",
        without_power="it keeps its power back, as meters do until their PIN is entered; ask the"
        " meter's operator (Messstellenbetreiber) for the PIN, enter it on the meter, and there"
        " set InF to on and Pin to off",
    )


PROTOCOL = Sml
