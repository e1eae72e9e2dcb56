"""Finds a SunSpec model by walking the device's chain of models."""

from collections.abc import AsyncGenerator, Mapping, Sequence
from contextlib import aclosing
from typing import NamedTuple

from edge_agent.devices.errors import SilentError
from edge_agent.devices.modbus.bus import Bus, Target
from edge_agent.devices.modbus.errors import MissingModelError, RefusedError
from edge_agent.devices.modbus.registers import Register
from edge_agent.devices.modbus.role_map import RegisterMap, RoleMap, SunSpecModel

_BASES = (40000, 0, 50000)
_MARKER = [0x5375, 0x6E53]
_END_ID = 0xFFFF
_COMMON_ID, _STORAGE_ID, _INPUTS_ID = 1, 124, 160
_NO_VALUE = 0xFFFF
# Model 160 repeats a block for each DC input. Six fit in one request with their scale factors.
_FIRST_INPUT, _INPUT_LENGTH, _MOST_INPUTS = 10, 20, 6
_BATTERY_INPUTS = ("stcha", "stdischa")
# Real chains hold about twenty. A device that answers zeros has no end.
_MOST_MODELS = 100


class Identity(NamedTuple):
    manufacturer: str
    model: str


async def locate(bus: Bus, target: Target, role: RoleMap, channel: int) -> RegisterMap:
    """The role's models at their addresses on this device. Channel 2 is the second such model."""
    main: list[RegisterMap] = []
    addresses: dict[int, int] = {}
    extras = [model for model in role.models if model.optional]
    maker = ""
    async with aclosing(_chain(bus, target)) as chain:
        async for model_id, address in chain:
            addresses.setdefault(model_id, address)
            if model_id == _COMMON_ID and not main and any(each.only_on for each in role.models):
                maker = _text(await bus.read(target, "holding", address + 2, 16))
            main += [
                _placed(model, address)
                for model in role.models
                if model_id in model.ids and not model.optional and _suits(model, maker)
            ]
            if len(main) >= channel and not extras:
                break
    if len(main) < channel:
        ids = ", ".join(str(each) for m in role.models if not m.optional for each in m.ids)
        which = f" for channel {channel}" if channel > 1 else ""
        raise MissingModelError(f"has none of the SunSpec models {ids}{which}")
    # Later ones override: the profile's first extra, the main model, and then the maker's own.
    found = [main[channel - 1]]
    for model in extras:
        at = next((addresses[each] for each in model.ids if each in addresses), None)
        if at is None or not _suits(model, maker):
            continue
        if not model.absolute or await _is_answered(bus, target, model):
            found.insert(len(found) if model.only_on else 0, _placed(model, at))
    readings = {name: at for each in found for name, at in each.readings.items()}
    if "energy_wh" in readings and "battery_w" not in readings:
        readings = await _pv_inputs(bus, target, addresses) | readings
    actions = {name: writes for each in found for name, writes in each.actions.items()}
    return RegisterMap(readings=readings, actions=actions)


def is_among(maker: str, makers: Sequence[str]) -> bool:
    return maker.lower().startswith(tuple(each.lower() for each in makers))


async def identify(bus: Bus, target: Target) -> Identity:
    async with aclosing(_chain(bus, target)) as chain:
        async for model_id, address in chain:
            if model_id == _COMMON_ID:
                words = await bus.read(target, "holding", address + 2, 32)
                return Identity(_text(words[:16]), _text(words[16:]))
    return Identity("", "")


def _suits(model: SunSpecModel, maker: str) -> bool:
    return not model.only_on or is_among(maker, model.only_on)


def _placed(model: SunSpecModel, address: int) -> RegisterMap:
    return model.shifted(0 if model.absolute else address)


async def _is_answered(bus: Bus, target: Target, model: RegisterMap) -> bool:
    """Silence on a maker's own registers must not cost us the whole device at every poll."""
    try:
        for at in model.readings.values():
            await _words(bus, target, at.span.start, len(at.span))
    except SilentError:
        return False
    return True


async def _pv_inputs(bus: Bus, target: Target, addresses: Mapping[int, int]) -> dict[str, Register]:
    """A hybrid's DC inputs, less its battery's. Model 124 alone proves no battery."""
    if not {_STORAGE_ID, _INPUTS_ID} <= addresses.keys():
        return {}
    model = addresses[_INPUTS_ID]
    _, length = await _words(bus, target, model, 2) or (0, 0)
    count = min((length + 2 - _FIRST_INPUT) // _INPUT_LENGTH, _MOST_INPUTS)
    blocks = [model + _FIRST_INPUT + _INPUT_LENGTH * index for index in range(count)]
    labels = [_text(await _words(bus, target, block + 1, 8) or []) for block in blocks]
    panels = [
        at for at, label in zip(blocks, labels, strict=True) if not is_among(label, _BATTERY_INPUTS)
    ]
    if panels == blocks:
        storage = await _words(bus, target, addresses[_STORAGE_ID] + 2, 7)
        if not storage or storage[0] == 0 or storage[-1] == _NO_VALUE:  # WChaMax, ChaState
            return {}
        # Of four inputs with no telling names, the last two are charging and discharging.
        panels = blocks[:2] if count == 4 else blocks
    readings = {}
    for at in panels:
        readings[f"pv_w {at}"] = Register(
            address=at + 11, scale_factor=model + 4, unknown=[_NO_VALUE]
        )
        readings[f"pv_wh {at}"] = Register(
            address=at + 12, type="uint32", scale_factor=model + 5, unknown=[0, 0xFFFFFFFF]
        )
    return readings


async def _chain(bus: Bus, target: Target) -> AsyncGenerator[tuple[int, int], None]:
    """Each model's id and address."""
    address = await _base(bus, target) + len(_MARKER)
    for _ in range(_MOST_MODELS):
        model_id, length = await _words(bus, target, address, 2) or (_END_ID, 0)
        if model_id == _END_ID or address + length + 4 > 0x10000:
            return
        yield model_id, address
        address += 2 + length


async def _base(bus: Bus, target: Target) -> int:
    for base in _BASES:
        if await _words(bus, target, base, 2) == _MARKER:
            return base
    raise MissingModelError("has no SunSpec marker")


async def _words(bus: Bus, target: Target, address: int, count: int) -> list[int] | None:
    try:
        return await bus.read(target, "holding", address, count)
    except RefusedError as error:
        if error.lacks_registers:
            return None
        raise


def _text(words: list[int]) -> str:
    raw = b"".join(word.to_bytes(2) for word in words).partition(b"\0")[0]
    return "".join(filter(str.isprintable, raw.decode(errors="replace"))).strip()
