"""P1 telegrams, laid out as the meters of each country send them."""

from datetime import datetime

from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from simulators.devices.ports.meter import Measured, PortMeter, reflected_crc
from simulators.physics.specs import VOLTAGE_V

# What the second tariff had counted before the run, in Wh.
_OTHER_TARIFF_WH = 1000


def _kilo(value: float, width: int, decimals: int = 3) -> str:
    """Cut off, not rounded, and no wider than the field."""
    steps = min(int(max(value, 0) / 10 ** (3 - decimals) + 1e-6), 10 ** (width - 1) - 1)
    return f"{steps / 10**decimals:0{width}.{decimals}f}"


class Dsmr5(PortMeter):
    scheme, baud = "p1", 115_200
    usual_s = 1.0
    version: tuple[str, ...] = ("1-3:0.2.8(50)",)

    def _encode(self, measured: Measured) -> bytes:
        moment = datetime.fromtimestamp(self._house.now(), self._house.spec.zone)
        lines = [
            *self.version,
            f"0-0:1.0.0({moment:%y%m%d%H%M%S}{'S' if moment.dst() else 'W'})",
            *self._counters(measured),
            *self._powers(0, measured.power_w),
        ]
        for offset, power_w in zip((20, 40, 60), measured.phases_w, strict=False):
            lines += self._powers(offset, power_w)
            lines.append(f"1-0:{offset + 11}.7.0({min(abs(power_w) / VOLTAGE_V, 999):03.0f}*A)")
            lines.append(f"1-0:{offset + 12}.7.0({VOLTAGE_V:05.1f}*V)")
        text = self._telegram([*lines, *self._more()])
        return text + b"%04X\r\n" % reflected_crc(text, 0xA001, 0)

    def _telegram(self, lines: list[str]) -> bytes:
        return "\r\n".join(["/SIM5\\2GRIDPACT", "", *lines, "!"]).encode()

    def _counters(self, measured: Measured, width: int = 10) -> list[str]:
        lines = []
        for way, wh in ((1, measured.import_wh), (2, measured.export_wh)):
            other_wh = min(wh // 1, _OTHER_TARIFF_WH)
            lines.append(f"1-0:{way}.8.1({_kilo(wh - other_wh, width)}*kWh)")
            lines.append(f"1-0:{way}.8.2({_kilo(other_wh, width)}*kWh)")
        return lines

    def _powers(self, offset: int, power_w: float, width: int = 6, decimals: int = 3) -> list[str]:
        return [
            f"1-0:{offset + way}.7.0({_kilo(flow_w, width, decimals)}*kW)"
            for way, flow_w in ((1, power_w), (2, -power_w))
            if not self.faults.sentinels
        ]

    def _more(self) -> list[str]:
        return ["0-1:24.1.0(003)", "0-1:24.2.1(240101000000W)(00123.456*m3)"]


class Dsmr4(Dsmr5):
    usual_s = 10.0
    version: tuple[str, ...] = ("1-3:0.2.8(42)",)


class Dsmr22(Dsmr4):
    """No time, no phases, no checksum, and power in steps of 10 W."""

    baud = 9600

    def _encode(self, measured: Measured) -> bytes:
        lines = [*self._counters(measured, 9), *self._powers(0, measured.power_w, 7, 2)]
        # Seven bits and even parity, as a reader that is set to eight bits sees them.
        text = self._telegram(lines) + b"\r\n"
        return bytes(byte | (byte.bit_count() & 1) << 7 for byte in text)


class Belgian(Dsmr5):
    """Its demands are not simulated, and stand still."""

    version = ("0-0:96.1.4(50217)",)

    def _more(self) -> list[str]:
        return ["1-0:1.4.0(00.400*kW)", "1-0:1.6.0(240101120000W)(02.500*kW)"]


class Swedish(Dsmr4):
    version = ()

    def _counters(self, measured: Measured, width: int = 12) -> list[str]:
        return [
            f"1-0:1.8.0({_kilo(measured.import_wh, width)}*kWh)",
            f"1-0:2.8.0({_kilo(measured.export_wh, width)}*kWh)",
        ]

    def _powers(self, offset: int, power_w: float, width: int = 8, decimals: int = 3) -> list[str]:
        return super()._powers(offset, power_w, width, decimals)

    def _more(self) -> list[str]:
        return ["1-0:3.7.0(0000.100*kvar)"]


class Encrypted(Swedish):
    """As in Luxembourg: the telegram inside DLMS's ciphered message. Both keys are all zeros."""

    def _encode(self, measured: Measured) -> bytes:
        title, security, count = b"SIM\0\0\0\0\1", b"\x30", self._frames.to_bytes(4)
        telegram = super()._encode(measured)
        sealed = AESGCM(bytes(16)).encrypt(title + count, telegram, security + bytes(16))
        # Only 12 bytes of the tag are sent.
        body = security + count + sealed[:-4]
        return b"\xdb\x08" + title + b"\x82" + len(body).to_bytes(2) + body
