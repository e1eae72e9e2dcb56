"""Modbus over TCP and RTU. A kind of device is one file in `profiles/`."""
