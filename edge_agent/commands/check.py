"""`gridpact-agent check`: reads every device, and says what is wrong. It never writes."""

import asyncio
import logging

import typer

from edge_agent.commands.options import DEFAULT_CONFIG, Config
from edge_agent.devices.device import Finding
from edge_agent.devices.diagnosis import diagnose
from edge_agent.home.household import Household
from edge_agent.settings import GatewaySettings
from gridpact.clock import SystemClock
from gridpact.logs import configure_logging
from gridpact.programs import JsonFlag, print_json
from gridpact.settings import load_settings

_SHOWN = {"power_w": "{:.0f} W", "temperature_c": "{:.1f} °C", "soc_pct": "{:.0f}% full"}

Readings = dict[str, dict[str, float]]


def check(config: Config = DEFAULT_CONFIG, as_json: JsonFlag = False) -> None:
    """Read every device in the settings and explain what is wrong. It switches nothing."""
    settings = load_settings(config, GatewaySettings)
    configure_logging(logging.CRITICAL)
    readings, findings = asyncio.run(_examine(settings))
    if as_json:
        print_json({"readings": readings, "findings": [each._asdict() for each in findings]})
    else:
        for name, values in readings.items():
            own = [finding for finding in findings if finding.device == name]
            verdict = "PROBLEM" if any(finding.is_fault for finding in own) else "ok"
            shown = ", ".join(_SHOWN[key].format(value) for key, value in values.items())
            print(f"{verdict:<9}{name}  {shown}".rstrip())
            for finding in own:
                print(f"{'':<9}{finding.text}")
    raise typer.Exit(1 if any(finding.is_fault for finding in findings) else 0)


async def _examine(settings: GatewaySettings) -> tuple[Readings, list[Finding]]:
    household = Household(settings.model_copy(update={"watch_only": True}), SystemClock())
    wiring = household.wiring
    try:
        findings = await diagnose(wiring)
        readings = {
            device.name: {key: each for key in _SHOWN if (each := device.reading(key)) is not None}
            for device in wiring.devices
        }
        if not any(finding.is_fault for finding in findings):
            findings += [
                Finding(load.name, load.problem) for load in household.all_loads if load.problem
            ]
    finally:
        wiring.close()
    return readings, findings
