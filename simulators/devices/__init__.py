"""Modbus devices with real register maps, over a simulated house."""

from simulators.devices.bench import Bench, DeviceSpec, Served, serve_bench
from simulators.devices.house import Ports, ServedHouse, serve_house

__all__ = ["Bench", "DeviceSpec", "Ports", "Served", "ServedHouse", "serve_bench", "serve_house"]
