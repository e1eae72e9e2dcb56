"""The ways in which a device fails to give a usable answer."""


class DeviceError(Exception):
    """A device gave no usable answer."""


class UnreachableError(DeviceError):
    """There is no connection to the endpoint."""


class SilentError(DeviceError):
    """The request went out, and nothing came back."""
