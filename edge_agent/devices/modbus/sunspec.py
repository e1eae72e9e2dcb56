"""Finds a SunSpec model by walking the device's chain of models."""

from collections.abc import AsyncGenerator
from contextlib import aclosing
from typing import NamedTuple

from edge_agent.devices.modbus.bus import Bus, Target
from edge_agent.devices.modbus.errors import MissingModelError, RefusedError
from edge_agent.devices.modbus.role_map import RegisterMap, RoleMap

_BASES = (40000, 0, 50000)
_MARKER = [0x5375, 0x6E53]
_END_ID = 0xFFFF
_COMMON_ID = 1
# Real chains hold about twenty. A device that answers zeros has no end.
_MOST_MODELS = 100


class Identity(NamedTuple):
    manufacturer: str
    model: str


async def locate(bus: Bus, target: Target, role: RoleMap, channel: int) -> RegisterMap:
    """The role's models at their addresses on this device. Channel 2 is the second such model."""
    main: list[RegisterMap] = []
    extras: list[RegisterMap] = []
    wanted_extras = sum(model.optional for model in role.models)
    async with aclosing(_chain(bus, target)) as chain:
        async for model_id, address in chain:
            for model in role.models:
                if model_id in model.ids:
                    (extras if model.optional else main).append(model.shifted(address))
            if len(main) >= channel and len(extras) >= wanted_extras:
                break
    if len(main) < channel:
        ids = ", ".join(str(each) for m in role.models if not m.optional for each in m.ids)
        which = f" for channel {channel}" if channel > 1 else ""
        raise MissingModelError(f"has none of the SunSpec models {ids}{which}")
    found = [*reversed(extras), main[channel - 1]]
    return RegisterMap(
        readings={name: at for each in found for name, at in each.readings.items()},
        actions={name: writes for each in found for name, writes in each.actions.items()},
    )


async def identify(bus: Bus, target: Target) -> Identity:
    async with aclosing(_chain(bus, target)) as chain:
        async for model_id, address in chain:
            if model_id == _COMMON_ID:
                words = await bus.read(target, "holding", address + 2, 32)
                return Identity(_text(words[:16]), _text(words[16:]))
    return Identity("", "")


async def _chain(bus: Bus, target: Target) -> AsyncGenerator[tuple[int, int], None]:
    """Each model's id and address."""
    address = await _base(bus, target) + len(_MARKER)
    for _ in range(_MOST_MODELS):
        model_id, length = await _pair(bus, target, address) or (_END_ID, 0)
        if model_id == _END_ID or address + length + 4 > 0x10000:
            return
        yield model_id, address
        address += 2 + length


async def _base(bus: Bus, target: Target) -> int:
    for base in _BASES:
        if await _pair(bus, target, base) == _MARKER:
            return base
    raise MissingModelError("has no SunSpec marker")


async def _pair(bus: Bus, target: Target, address: int) -> list[int] | None:
    try:
        return await bus.read(target, "holding", address, 2)
    except RefusedError as error:
        if error.lacks_registers:
            return None
        raise


def _text(words: list[int]) -> str:
    raw = b"".join(word.to_bytes(2) for word in words).partition(b"\0")[0]
    return "".join(filter(str.isprintable, raw.decode(errors="replace"))).strip()
