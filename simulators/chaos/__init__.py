"""Runs the real coordinator and gateways through seeded faults, and checks what is left."""
