"""What the rest of the gateway sees of a device. Unknown is None, never 0.

Commands are given every cycle. They write only what the device needs, and never raise.
"""

from edge_agent.devices.roles.battery import Battery
from edge_agent.devices.roles.charger import LEAST_CURRENT_A, MAINS_V, Charger
from edge_agent.devices.roles.heating import Heater, Thermometer
from edge_agent.devices.roles.inverter import Inverter
from edge_agent.devices.roles.meter import Meter
from edge_agent.devices.roles.part import Part
from edge_agent.devices.roles.relay import Relay

__all__ = [
    "LEAST_CURRENT_A",
    "MAINS_V",
    "Battery",
    "Charger",
    "Heater",
    "Inverter",
    "Meter",
    "Part",
    "Relay",
    "Thermometer",
]
