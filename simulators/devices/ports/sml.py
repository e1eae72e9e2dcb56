"""SML files, as a German meter sends them: an opening, a list of values, and a closing."""

from simulators.devices.ports.meter import Measured, PortMeter, reflected_crc

_ESCAPE = b"\x1b\x1b\x1b\x1b"
_ABSENT = b"\x01"
_SERVER = b"\x0a\x01SIM\x00\x00\x00\x00\x01"
_WATT, _WATT_HOUR = 27, 30
_IMPORTING, _EXPORTING = 0x1C0104, 0x1C0904


def _text(data: bytes) -> bytes:
    return bytes([len(data) + 1]) + data


def _unsigned(value: int, size: int) -> bytes:
    return bytes([0x61 + size]) + (value % (1 << 8 * size)).to_bytes(size)


def _signed(value: int, size: int) -> bytes:
    return bytes([0x51 + size]) + (value % (1 << 8 * size)).to_bytes(size)


def _list(*members: bytes) -> bytes:
    return bytes([0x70 + len(members)]) + b"".join(members)


def _crc(data: bytes) -> bytes:
    return (reflected_crc(data, 0x8408, 0xFFFF) ^ 0xFFFF).to_bytes(2, "little")


def _entry(quantity: int, unit: int, scaler: int, value: bytes, status: bytes = _ABSENT) -> bytes:
    name = bytes([1, 0, quantity, 7 if unit == _WATT else 8, 0, 255])
    return _list(
        _text(name), status, _ABSENT, _unsigned(unit, 1), _signed(scaler, 1), value, _ABSENT
    )


class SmlMeter(PortMeter):
    scheme, baud = "sml", 9600
    usual_s = 2.0
    counter_scaler = -1

    def _encode(self, measured: Measured) -> bytes:
        server, file_id = _text(_SERVER), _text(self._frames.to_bytes(4))
        values = _list(*self._counters(measured), *self._powers(measured))
        bodies = {
            0x0101: _list(_ABSENT, _ABSENT, file_id, server, _ABSENT, _ABSENT),
            0x0701: _list(_ABSENT, server, _ABSENT, _ABSENT, values, _ABSENT, _ABSENT),
            0x0201: _list(_ABSENT),
        }
        data = b""
        for number, (kind, body) in enumerate(bodies.items(), 3 * self._frames):
            head = b"\x76" + _text(number.to_bytes(4)) + 2 * _unsigned(0, 1)
            message = head + _list(_unsigned(kind, 2), body)
            data += message + b"\x63" + _crc(message) + b"\0"
        padding = -len(data) % 4
        data = data.replace(_ESCAPE, 2 * _ESCAPE) + bytes(padding)
        frame = _ESCAPE + b"\1\1\1\1" + data + _ESCAPE + bytes([0x1A, padding])
        return frame + _crc(frame)

    def _counters(self, measured: Measured) -> list[bytes]:
        scaler = self.counter_scaler
        counts_wh = measured.import_wh, measured.export_wh
        into, out = (_unsigned(int(wh / 10.0**scaler), 8) for wh in counts_wh)
        status = _unsigned(_EXPORTING if measured.power_w < 0 else _IMPORTING, 4)
        return [_entry(1, _WATT_HOUR, scaler, into, status), _entry(2, _WATT_HOUR, scaler, out)]

    def _powers(self, measured: Measured) -> list[bytes]:
        powers_w = zip((16, 36, 56, 76), (measured.power_w, *measured.phases_w), strict=False)
        return [
            _entry(quantity, _WATT, 0, _signed(round(power_w), 4))
            for quantity, power_w in powers_w
            if not self.faults.sentinels
        ]


class LockedSmlMeter(SmlMeter):
    """Until its PIN is entered: whole kWh, and no power."""

    counter_scaler = 3

    def _powers(self, measured: Measured) -> list[bytes]:
        return []
