"""Finds a SunSpec model by walking the device's chain of models."""

from collections.abc import Sequence
from contextlib import suppress

from edge_agent.devices.bus import Bus, DeviceError, RefusedError, Target
from edge_agent.devices.profile import RegisterMap, SunSpecModel

_BASES = (40000, 0, 50000)
_MARKER = [0x5375, 0x6E53]
_END_ID = 0xFFFF
# Real chains hold about twenty. A device that answers zeros has no end.
_MOST_MODELS = 100


async def locate(bus: Bus, target: Target, wanted: Sequence[SunSpecModel]) -> RegisterMap:
    """The first wanted model in the chain, at the addresses that it has on this device."""
    address = await _base(bus, target) + len(_MARKER)
    for _ in range(_MOST_MODELS):
        model_id, length = await bus.read(target, "holding", address, 2)
        if model_id == _END_ID or address + length + 4 > 0x10000:
            break
        for model in wanted:
            if model_id in model.ids:
                return RegisterMap(
                    readings={name: at.shifted(address) for name, at in model.readings.items()},
                    commands={name: at.shifted(address) for name, at in model.commands.items()},
                )
        address += 2 + length
    ids = ", ".join(str(model_id) for model in wanted for model_id in model.ids)
    raise DeviceError(f"has none of the SunSpec models {ids}")


async def _base(bus: Bus, target: Target) -> int:
    for base in _BASES:
        with suppress(RefusedError):
            if await bus.read(target, "holding", base, len(_MARKER)) == _MARKER:
                return base
    raise DeviceError("has no SunSpec marker; is the unit id right?")
