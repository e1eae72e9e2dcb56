"""The ways in which a device fails to give a usable answer."""

_EXCEPTIONS = {
    1: "no such function",
    2: "no such register",
    3: "value not allowed",
    4: "device failure",
    6: "busy",
    10: "no path to that unit",
    11: "that unit does not answer",
}


class DeviceError(Exception):
    """A device gave no usable answer."""


class UnreachableError(DeviceError):
    """There is no connection to the endpoint."""


class SilentError(DeviceError):
    """The request went out, and nothing came back."""


class RefusedError(DeviceError):
    """Something is there, and answered with a Modbus exception."""

    def __init__(self, code: int) -> None:
        meaning = f" ({_EXCEPTIONS[code]})" if code in _EXCEPTIONS else ""
        super().__init__(f"refused with Modbus exception {code}{meaning}")
        self.lacks_registers = code in (1, 2, 3)
        self.lacks_unit = code in (10, 11)


class MissingModelError(DeviceError):
    """The device answers, but not with the SunSpec model that we need."""
