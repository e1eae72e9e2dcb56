"""Explains, in an installer's words, what is wrong with the devices. It never writes."""

import asyncio
from collections.abc import Iterator, Sequence

from edge_agent.devices.device import Finding
from edge_agent.devices.roles import Battery, Inverter, Meter, Part, Thermometer
from edge_agent.devices.wiring import Wiring

# Devices are not read in the same instant, and no two of them agree exactly.
_SLACK_W = 100
_SLACK_SHARE = 0.2
# What is lost without each of a meter's readings, and whether that stops the agent from working.
_METERS_NEED = {
    "power_w": ("Loads cannot be steered, nor the main fuse protected.", True),
    "import_wh": ("Nothing can be metered. Check the profile and the meter's model.", True),
    "export_wh": ("Only import is metered, so any export goes unpaid.", False),
}


async def diagnose(wiring: Wiring) -> list[Finding]:
    """Reads every device."""
    parts = wiring.parts
    await wiring.poll()
    await wiring.settle()
    # A meter's port can take so long to speak that the others' readings have expired.
    expired = [each for each in wiring.devices if not (each.answering or each.error)]
    await asyncio.gather(*(each.poll() for each in expired))
    await wiring.settle()
    findings = [
        finding for part in parts if isinstance(part, Meter) for finding in _direction(part, parts)
    ]
    for part in parts:
        device = part.device
        if device.error:
            findings.append(Finding(device.name, await device.explain_silence(wiring.devices)))
        else:
            findings += [*_values(part), *await device.findings()]
    return findings


def _values(part: Part) -> Iterator[Finding]:
    device = part.device
    if garbling := device.garbling:
        yield Finding(device.name, garbling)
    if fault := device.fault:
        yield Finding(device.name, f"It reports a fault: {fault}. See its own display or web page.")
    if refusal := device.refusal:
        text = f"It will not take commands: it {refusal}"
        yield Finding(device.name, text, is_fault=not isinstance(part, Inverter))
    unknown = [name for name in device.reading_names if device.reading(name) is None]
    for name, (loss, is_fault) in _METERS_NEED.items():
        if name in unknown and isinstance(part, Meter):
            unknown.remove(name)
            text = f"It gives no {name}: {device.why_unknown(name)}. {loss}"
            yield Finding(device.name, text, is_fault)
    if isinstance(part, Thermometer) and part.temperature_c is None:
        yield Finding(device.name, "It has no temperature. Check the sensor's wires and channel.")
    elif unknown:
        yield Finding(device.name, f"It gives no value for {', '.join(unknown)}.", is_fault=False)


def _direction(meter: Meter, parts: Sequence[Part]) -> Iterator[Finding]:
    """A home cannot export more than its inverters and batteries give."""
    device = meter.device
    if meter.power_w is None or device.garbling:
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
