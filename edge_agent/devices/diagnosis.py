"""Explains, in an installer's words, what is wrong with the devices. It never writes."""

from collections.abc import AsyncIterator, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from edge_agent.devices.device import Device
from edge_agent.devices.endpoint import SerialPort
from edge_agent.devices.errors import (
    DeviceError,
    RefusedError,
    SilentError,
    UnreachableError,
)
from edge_agent.devices.reader import Reader
from edge_agent.devices.role_map import HELD
from edge_agent.devices.roles import Battery, Inverter, Meter, Part, Thermometer
from edge_agent.devices.wiring import Wiring

# By a reading's unit. Swapped words give numbers that are huge, or all but zero.
_LARGEST = {"w": 1e6, "wh": 1e10}
_SMALLEST = 1e-3
# Devices are not read in the same instant, and no two of them agree exactly.
_SLACK_W = 100
_SLACK_SHARE = 0.2


class Finding(NamedTuple):
    device: str
    text: str
    is_fault: bool = True
    """False for something to know, which does not stop the agent from working."""


async def diagnose(wiring: Wiring) -> list[Finding]:
    """Reads every device once."""
    parts = wiring.parts
    await wiring.poll()
    await wiring.settle()
    findings = [
        finding for part in parts if isinstance(part, Meter) for finding in _direction(part, parts)
    ]
    for part in parts:
        device = part.device
        if device.error:
            findings.append(Finding(device.name, await explain_silence(device, wiring.devices)))
        else:
            findings += [*_values(part), *_watchdog(device)]
            findings += [finding async for finding in _settings(device)]
    return findings


async def explain_silence(device: Device, others: Sequence[Device] = ()) -> str:
    error, endpoint, unit = device.error, device.bus.endpoint, device.target.unit
    setup = f" {device.profile.description}: {device.profile.setup}" if device.profile.setup else ""
    night = " Some inverters sleep at night." if device.role is device.profile.inverter else ""
    if isinstance(error, UnreachableError):
        advice = (
            "Check the adapter and its name, that this user is in the dialout group, and that no"
            " other program (a running agent, for one) has the port."
            if isinstance(endpoint, SerialPort)
            else "Check the address, the port and the cable, and that no other program (a running"
            " agent, for one) holds the device's only connection."
        )
        return f"No answer at {endpoint}: {error}. {advice}{night}{setup}"
    if (usual := await _usual_unit_if_it_answers(device, others)) is not None:
        return f"Wrong unit id: it answers as unit {usual}, not {unit}. Set unit = {usual}."
    if isinstance(error, RefusedError) and error.lacks_unit:
        return f"Wrong unit id: {endpoint} answers, but has no unit {unit}.{setup}"
    if isinstance(error, SilentError):
        if any(each.bus is device.bus and each.answering for each in others):
            advice = "Others on this connection answer, so check its unit id, power and wires."
        elif endpoint.is_rtu:
            advice = "Check the unit id, baud rate and parity, and that A and B are not swapped."
        else:
            advice = "The connection opens, so check the unit id, and whether it needs rtu+tcp://."
        return f"No answer from unit {unit} at {endpoint}. {advice}{night}{setup}"
    return (
        f"Unit {unit} at {endpoint} answers, but not as {device.profile.name} should: it {error}."
        f" Check the profile and the unit id.{setup}"
    )


async def _usual_unit_if_it_answers(device: Device, others: Sequence[Device]) -> int | None:
    usual = device.profile.unit if device.role.unit is None else device.role.unit
    if any(each.bus is device.bus and each.target.unit == usual for each in (device, *others)):
        return None
    twin = device.at_unit(usual)
    await twin.poll()
    return usual if twin.answering else None


def _values(part: Part) -> Iterator[Finding]:
    device = part.device
    order = device.profile.word_order
    odd = _implausible(device.snapshot.decode(order))
    if odd:
        swapped = device.snapshot.decode("low_first" if order == "high_first" else "high_first")
        advice = (
            "Check that the profile is the right one."
            if _implausible(swapped)
            else "The other word order makes sense of it: change the order on the device, or"
            " word_order in a profile of your own."
        )
        yield Finding(device.name, f"It reads {odd}, which cannot be right. {advice}")
    if device.reading("fault"):
        yield Finding(device.name, "It reports a fault. See its own display or web page.")
    if isinstance(part, Thermometer) and part.temperature_c is None:
        yield Finding(device.name, "It has no temperature. Check the sensor's wires and channel.")
    elif unknown := [
        name
        for name in device.registers.readings
        if device.reading(name) is None and not name.startswith(HELD)
    ]:
        yield Finding(device.name, f"It gives no value for {', '.join(unknown)}.", is_fault=False)


def _implausible(readings: Mapping[str, float | None]) -> str:
    return ", ".join(
        f"{name} = {value:.4g}"
        for name, value in readings.items()
        if value and (largest := _LARGEST.get(name.rpartition("_")[2]))
        if not _SMALLEST <= (value if name.endswith("_wh") else abs(value)) <= largest
    )


def _direction(meter: Meter, parts: Sequence[Part]) -> Iterator[Finding]:
    """A home cannot export more than its inverters and batteries give."""
    device = meter.device
    if meter.power_w is None or _implausible(device.snapshot.decode(device.profile.word_order)):
        return
    supply_w = 0.0
    for part in parts:
        if isinstance(part, Inverter):
            supply_w += part.peak_w if part.power_w is None else max(part.power_w, 0)
        elif isinstance(part, Battery):
            if part.power_w is None:
                return
            supply_w += max(-part.power_w, 0)
    if -meter.power_w > supply_w * (1 + _SLACK_SHARE) + _SLACK_W:
        yield Finding(
            device.name,
            f"It shows {-meter.power_w:.0f} W of export while the home generates at most"
            f" {supply_w:.0f} W, so it looks reversed. Turn its wires or clamps round, or set"
            f" inverted = {str(not meter.inverted).lower()}. If the home has PV or a battery that"
            " the settings lack, add that instead.",
        )


def _watchdog(device: Device) -> Iterator[Finding]:
    role, timeout_s = device.role, device.timeout_s
    if not device.registers.actions or role is device.profile.inverter:
        return
    writes = [write for each in device.registers.actions.values() for write in each]
    arming = next((write for write in writes if write.read_back == "timeout_s"), None)
    if not (role.timer and role.timer.verified):
        text = f"It has no verified timer of its own. If the agent dies: {role.if_agent_dies}"
        yield Finding(device.name, text.replace("**", ""), is_fault=False)
    elif timeout_s == 0:
        remedy = "The agent arms it with its first command." if arming else "Set it on the device."
        text = f"Its watchdog is off, so it would run on if the agent died. {remedy}"
        yield Finding(device.name, text, is_fault=not arming)
    elif timeout_s and timeout_s < 2 * device.period_s and (not arming or arming.only_if_zero):
        yield Finding(
            device.name,
            f"Its watchdog of {timeout_s:g} s can run out between two commands. Set it to"
            f" {2 * device.period_s:g} s or more on the device, or lower period_s.",
        )
    failsafe_a = device.reading("failsafe_a")
    if failsafe_a and not any(write.read_back == "failsafe_a" for write in writes):
        text = f"Without the agent it charges at its safe current, {failsafe_a:g} A."
        yield Finding(device.name, f"{text} The main fuse has to allow for that.", is_fault=False)


async def _settings(device: Device) -> AsyncIterator[Finding]:
    for expected in device.role.expectations:
        # Older firmware may lack the register, which says nothing about the setting.
        with suppress(DeviceError):
            read = await Reader(device.bus, device.target, device.profile, {"": expected}).read()
            if read.decode(device.profile.word_order)[""] not in (None, expected.equals):
                yield Finding(device.name, expected.advice)
