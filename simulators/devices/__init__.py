"""Modbus devices with real register maps, over a simulated house."""

from simulators.devices.bench import Bench, DeviceSpec, Served, serve_bench, usual_devices

__all__ = ["Bench", "DeviceSpec", "Served", "serve_bench", "usual_devices"]
