"""A meter that pushes frames, as a device that is polled."""

from collections.abc import Collection, Mapping, Sequence

from edge_agent.devices.device import Device, DeviceSetup, Finding, Readings
from edge_agent.devices.errors import SilentError, UnreachableError
from edge_agent.devices.ports.address import SerialPort
from edge_agent.devices.ports.frames import Frame
from edge_agent.devices.ports.listener import Listener
from edge_agent.devices.profile import PHASES, Profile, Role, RoleProfile


class _ReadOnly(RoleProfile):
    @property
    def takes_commands(self) -> bool:
        return False


class PortProfile(Profile):
    without_power: str
    """What to tell someone whose meter sends none."""

    @property
    def roles(self) -> Mapping[Role, RoleProfile]:
        return {"meter": _ReadOnly()}


class PortMeter(Device):
    # A look at the latest frame troubles nobody.
    _longest_back_off_s = 0

    def __init__(self, setup: DeviceSetup, profile: PortProfile, listener: Listener) -> None:
        super().__init__(setup, reply_s=0)
        self._profile = profile
        self._listener = listener
        self._frame: Frame | None = None

    @property
    def reading_names(self) -> Collection[str]:
        return self._readings.keys() or ("power_w", "import_wh", "export_wh")

    @property
    def lack(self) -> str | None:
        is_lacking = self.answering and self.reading("power_w") is None
        return self._profile.without_power if is_lacking else None

    def can(self, action: str) -> bool:
        return False

    def why_unknown(self, name: str) -> str:
        return self._profile.without_power if name == "power_w" else "its frames hold none"

    async def title(self) -> str:
        maker = self._frame.maker if self._frame else ""
        return self._profile.description + (f": {maker}" if maker else "")

    async def findings(self) -> list[Finding]:
        if self.lack or any(name in self.reading_names for name in PHASES):
            return []
        text = (
            "It gives no power by phase, so a three-phase main fuse is guarded by the worst case."
        )
        return [Finding(self.name, text, is_fault=False)]

    async def explain_silence(self, others: Sequence[Device] = ()) -> str:
        is_serial = isinstance(self.setup.url, SerialPort)
        if isinstance(self.error, UnreachableError):
            advice = (
                " Check the cable and its name, that this user is in the dialout group, and that no"
                " other program (a running agent, for one) has the port."
                if is_serial
                else " Check the address and the port, and that no other program (a running agent,"
                " for one) holds the bridge's only connection."
            )
        elif isinstance(self.error, SilentError):
            line = (
                "the cable" if is_serial else "the bridge's baud rate, and that it sends raw bytes"
            )
            advice = f" Check {line}. {self._profile.setup}"
        else:
            advice = ""
        return f"No reading from {self.setup.url}: {self.error}.{advice}"

    def close(self) -> None:
        super().close()
        self._listener.close()

    async def _read(self) -> Readings | None:
        listener = self._listener
        await listener.keep_listening()
        frame, age_s = listener.frame, self._clock.monotonic() - listener.heard_at
        if frame is None or age_s > listener.patience_s:
            error = listener.trouble or SilentError(f"nothing came for {listener.patience_s:.0f} s")
            raise error.with_traceback(None)
        if frame is self._frame:
            return None
        self._frame = frame
        return frame.readings

    def _expiry(self) -> float:
        """From when the frame came, which can be long before it is read."""
        period_s = self.setup.period_s
        return self._listener.heard_at + max(self._listener.patience_s + period_s, self._lifetime_s)

    async def _act(self, action: str, set_point: float, stops: bool) -> None:
        raise NotImplementedError("a meter's port takes no commands")
