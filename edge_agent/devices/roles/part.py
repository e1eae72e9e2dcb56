"""A device in any role."""

from edge_agent.devices.device import Device


class Part:
    def __init__(self, device: Device) -> None:
        self.device = device

    def _flag(self, name: str) -> bool | None:
        value = self.device.reading(name)
        return None if value is None else bool(value)

    def _counter(self, name: str) -> float | None:
        return self.device.reading(name) if self.device.answering else None
