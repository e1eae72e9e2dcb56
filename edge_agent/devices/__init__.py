"""Reads and commands the home's devices over Modbus. What a device holds where is in profiles/."""
