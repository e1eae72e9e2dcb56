"""Every simulated model, under the name of the gateway's profile for it if it needs one."""

from collections.abc import Callable
from typing import Literal, NamedTuple

from gridpact.settings.fields import suggestion
from simulators.devices.alfen import AlfenEve
from simulators.devices.carlo_gavazzi import Em24, Em24Ethernet, Em340
from simulators.devices.eastron import EastronSdm72, EastronSdm630, EastronSinglePhase
from simulators.devices.heidelberg import HeidelbergEnergyControl
from simulators.devices.huawei import HuaweiSun2000
from simulators.devices.keba import KebaP30
from simulators.devices.mapped import MappedDevice
from simulators.devices.mypv import MyPvAcElwa2, MyPvAcThor
from simulators.devices.ports.meter import PortMeter
from simulators.devices.ports.p1 import Belgian, Dsmr4, Dsmr5, Dsmr22, Encrypted, Swedish
from simulators.devices.ports.sml import LockedSmlMeter, SmlMeter
from simulators.devices.r4dcb08 import R4dcb08
from simulators.devices.shelly import ShellyPro3Em
from simulators.devices.sungrow import SungrowSh
from simulators.devices.sunspec import SunSpecInverter, SunSpecMeter
from simulators.devices.sunspec_vendors import Fronius, FroniusMeter, Sma, SmaOwnMap, SolarEdge
from simulators.devices.waveshare import WaveshareRelay
from simulators.physics import HouseSpec

Part = Literal["array", "tank", "car"]


class Model(NamedTuple):
    """`second` is another unit that the same box answers as."""

    build: Callable[..., MappedDevice]
    part: Part | None = None
    unit: int = 1
    options: tuple[str, ...] = ()
    second: tuple[int, Callable[..., MappedDevice]] | None = None
    port: str | None = None
    """The scheme of its URL, if it pushes frames and speaks no Modbus."""


def _port(meter: type[PortMeter]) -> Model:
    return Model(meter, options=("every_s",), port=meter.scheme)


_INVERTER = ("rated_w", "hybrid")
MODELS = {
    "eastron-sdm120": Model(EastronSinglePhase),
    "eastron-sdm230": Model(EastronSinglePhase),
    "eastron-sdm630": Model(EastronSdm630),
    "eastron-sdm72": Model(EastronSdm72),
    "carlo-gavazzi-em24": Model(Em24),
    "carlo-gavazzi-em24-e1": Model(Em24Ethernet),
    "carlo-gavazzi-em340": Model(Em340),
    "shelly-pro-3em": Model(ShellyPro3Em),
    "p1-dsmr22": _port(Dsmr22),
    "p1-dsmr4": _port(Dsmr4),
    "p1-dsmr5": _port(Dsmr5),
    "p1-belgium": _port(Belgian),
    "p1-sweden": _port(Swedish),
    "p1-encrypted": _port(Encrypted),
    "sml": _port(SmlMeter),
    "sml-locked": _port(LockedSmlMeter),
    "sunspec-meter": Model(SunSpecMeter, options=("floats",)),
    "sunspec": Model(SunSpecInverter, "array", options=("floats", *_INVERTER)),
    "solaredge": Model(SolarEdge, "array"),
    "fronius": Model(Fronius, "array", options=("floats", *_INVERTER), second=(200, FroniusMeter)),
    "sma": Model(Sma, "array", unit=126, options=_INVERTER, second=(3, SmaOwnMap)),
    "huawei-sun2000": Model(HuaweiSun2000, "array"),
    "sungrow-sh": Model(SungrowSh, "array"),
    "sungrow-sh-ems": Model(SungrowSh, "array"),
    "mypv-ac-thor": Model(MyPvAcThor, "tank"),
    "mypv-ac-elwa-2": Model(MyPvAcElwa2, "tank"),
    "waveshare-relay": Model(WaveshareRelay),
    "r4dcb08": Model(R4dcb08, "tank"),
    "keba-p30": Model(KebaP30, "car", unit=255),
    "alfen-eve": Model(AlfenEve, "car", options=("safe_a", "validity_s")),
    "heidelberg-energy-control": Model(HeidelbergEnergyControl, "car"),
}


def find_model(name: str) -> Model:
    if name not in MODELS:
        hint = suggestion(name, MODELS) or f"; the models are {', '.join(MODELS)}"
        raise ValueError(f'"{name}" is not a simulated model{hint}')
    return MODELS[name]


def count_parts(spec: HouseSpec, part: Part) -> int:
    return len({"array": spec.all_arrays, "tank": spec.all_tanks, "car": spec.cars}[part])
