"""The ways in which a Modbus device answers, and yet gives nothing."""

from edge_agent.devices.errors import DeviceError

_EXCEPTIONS = {
    1: "no such function",
    2: "no such register",
    3: "value not allowed",
    4: "device failure",
    6: "busy",
    10: "no path to that unit",
    11: "that unit does not answer",
}


class RefusedError(DeviceError):
    """Something is there, and answered with a Modbus exception."""

    def __init__(self, code: int) -> None:
        meaning = f" ({_EXCEPTIONS[code]})" if code in _EXCEPTIONS else ""
        super().__init__(f"refused with Modbus exception {code}{meaning}")
        self.lacks_registers = code in (1, 2, 3)
        self.lacks_unit = code in (10, 11)


class MissingModelError(DeviceError):
    """The device answers, but not with the SunSpec model that we need."""
