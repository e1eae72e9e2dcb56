"""Frames from real and simulated meters, and what outside parsers make of them."""

from dsmr_parser import telegram_specifications
from dsmr_parser.parsers import TelegramParser
from sml import SmlBase

from edge_agent.devices.ports.p1 import P1Decoder
from edge_agent.devices.ports.sml import SmlDecoder
from simulators.clock import VirtualClock
from simulators.devices.models import find_model
from simulators.physics import House, HouseSpec

MAIN = ("power_w", "import_wh", "export_wh")
_SML_CODES = {"power_w": "16.7.0", "import_wh": "1.8.0", "export_wh": "2.8.0"}
_SML_CODES |= {"l1_w": "36.7.0", "l2_w": "56.7.0", "l3_w": "76.7.0"}


def decoder_for(name):
    return P1Decoder() if name.startswith("p1") else SmlDecoder()


def captured(reference, name):
    data = (reference / "captures" / name.partition("-")[0] / name).read_bytes()
    return bytes.fromhex(data.decode()) if name.endswith(".hex") else data


def simulated(model, phases_w=(100, 200, 300), after_s=0):
    clock = VirtualClock(1_717_200_000)
    house = House(HouseSpec((0,) * 1440), clock)
    for phase, power_w in enumerate(phases_w, 1):
        house.add_power(f"L{phase}", power_w, phase)
    clock.advance_to(clock.now() + after_s)
    return find_model(model).build(house).frame()


def by_dsmr_parser(frame, dialect, **keys):
    text = frame.hex() if keys else bytes(byte & 0x7F for byte in frame).decode()
    specification = getattr(telegram_specifications, dialect)
    specification = specification | {"general_global_cipher": bool(keys)}
    telegram = dict(iter(TelegramParser(specification).parse(text, **keys)))

    def total(*names):
        found = [telegram[name] for name in names if name in telegram]
        return float(sum(each.value * (1000 if each.unit[0] == "k" else 1) for each in found))

    readings = {
        "power_w": total("CURRENT_ELECTRICITY_USAGE") - total("CURRENT_ELECTRICITY_DELIVERY"),
        "import_wh": total("ELECTRICITY_IMPORTED_TOTAL")
        or total("ELECTRICITY_USED_TARIFF_1", "ELECTRICITY_USED_TARIFF_2"),
        "export_wh": total("ELECTRICITY_EXPORTED_TOTAL")
        or total("ELECTRICITY_DELIVERED_TARIFF_1", "ELECTRICITY_DELIVERED_TARIFF_2"),
    }
    for phase in "123":
        if f"{(name := f'INSTANTANEOUS_ACTIVE_POWER_L{phase}')}_POSITIVE" in telegram:
            readings[f"l{phase}_w"] = total(f"{name}_POSITIVE") - total(f"{name}_NEGATIVE")
    return readings


def by_pysml(frame):
    _, messages = SmlBase.find_frame(frame)
    values = {each["objName"]: each["value"] for each in messages[1]["messageBody"]["valList"]}
    readings = {name: values.get(f"1-0:{code}*255") for name, code in _SML_CODES.items()}
    return {name: value for name, value in readings.items() if name in MAIN or value is not None}
