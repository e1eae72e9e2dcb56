"""Modbus devices with real register maps, over a simulated house."""

from simulators.devices.house import Ports, ServedHouse, serve_house

__all__ = ["Ports", "ServedHouse", "serve_house"]
