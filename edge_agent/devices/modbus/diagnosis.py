"""Explains, in an installer's words, what is wrong with a Modbus device."""

from collections.abc import Iterator, Mapping

from edge_agent.devices.device import Device, Finding
from edge_agent.devices.errors import SilentError, UnreachableError
from edge_agent.devices.modbus.endpoint import Endpoint, SerialPort
from edge_agent.devices.modbus.errors import RefusedError
from edge_agent.devices.modbus.reader import Snapshot
from edge_agent.devices.modbus.registers import WordOrder
from edge_agent.devices.modbus.role_map import RegisterMap

# By a reading's unit. Swapped words give numbers that are huge, or all but zero.
_LARGEST = {"w": 1e6, "wh": 1e10}
_SMALLEST = 1e-3


def silence(device: Device, endpoint: Endpoint, unit: int, others_answer: bool) -> str:
    error, profile = device.error, device.setup.profile
    setup = f" {profile.description}: {profile.setup}" if profile.setup else ""
    night = " Some inverters sleep at night." if device.role == "inverter" else ""
    if isinstance(error, UnreachableError):
        advice = (
            "Check the adapter and its name, that this user is in the dialout group, and that no"
            " other program (a running agent, for one) has the port."
            if isinstance(endpoint, SerialPort)
            else "Check the address, the port and the cable, and that no other program (a running"
            " agent, for one) holds the device's only connection."
        )
        return f"No answer at {endpoint}: {error}. {advice}{night}{setup}"
    if isinstance(error, RefusedError) and error.lacks_unit:
        return f"Wrong unit id: {endpoint} answers, but has no unit {unit}.{setup}"
    if isinstance(error, SilentError):
        if others_answer:
            advice = "Others on this connection answer, so check its unit id, power and wires."
        elif endpoint.is_rtu:
            advice = "Check the unit id, baud rate and parity, and that A and B are not swapped."
        else:
            advice = "The connection opens, so check the unit id, and whether it needs rtu+tcp://."
        return f"No answer from unit {unit} at {endpoint}. {advice}{night}{setup}"
    return (
        f"Unit {unit} at {endpoint} answers, but not as {profile.name} should: it {error}."
        f" Check the profile and the unit id.{setup}"
    )


def garbling(snapshot: Snapshot, order: WordOrder) -> str | None:
    if not (odd := _implausible(snapshot.decode(order))):
        return None
    advice = (
        "Check that the profile is the right one."
        if _implausible(snapshot.decode("low_first" if order == "high_first" else "high_first"))
        else "The other word order makes sense of it: change the order on the device, or"
        " word_order in a profile of your own."
    )
    return f"It reads {odd}, which cannot be right. {advice}"


def watchdog(device: Device, registers: RegisterMap) -> Iterator[Finding]:
    role, timeout_s = device.setup.profile.roles[device.role], device.timeout_s
    if not registers.actions:
        return
    if device.role == "inverter":
        if device.keeps_commands:
            text = "It has no timer for a limit, which would outlast a crash until the next start."
            yield Finding(device.name, text, is_fault=False)
        return
    writes = [write for each in registers.actions.values() for write in each]
    arming = next((write for write in writes if write.read_back == "timeout_s"), None)
    if not (role.timer and role.timer.verified):
        text = f"It has no verified timer of its own. If the agent dies: {role.if_agent_dies}"
        yield Finding(device.name, text.replace("**", ""), is_fault=False)
    elif timeout_s == 0:
        remedy = "The agent arms it with its first command." if arming else "Set it on the device."
        text = f"Its watchdog is off, so it would run on if the agent died. {remedy}"
        yield Finding(device.name, text, is_fault=not arming)
    elif (
        timeout_s and timeout_s < 2 * device.setup.period_s and (not arming or arming.only_if_zero)
    ):
        yield Finding(
            device.name,
            f"Its watchdog of {timeout_s:g} s can run out between two commands. Set it to"
            f" {2 * device.setup.period_s:g} s or more on the device, or lower period_s.",
        )
    failsafe_a = device.reading("failsafe_a")
    if failsafe_a and not any(write.read_back == "failsafe_a" for write in writes):
        text = f"Without the agent it charges at its safe current, {failsafe_a:g} A."
        yield Finding(device.name, f"{text} The main fuse has to allow for that.", is_fault=False)


def _implausible(readings: Mapping[str, float | None]) -> str:
    return ", ".join(
        f"{name} = {value:.4g}"
        for name, value in readings.items()
        if value and (largest := _LARGEST.get(name.rpartition("_")[2]))
        if not _SMALLEST <= (value if name.endswith("_wh") else abs(value)) <= largest
    )
