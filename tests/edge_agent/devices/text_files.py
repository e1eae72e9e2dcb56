"""A protocol as small as one can be: a thermometer is a file that holds a number."""

from pathlib import Path

from edge_agent.devices.device import Device
from edge_agent.devices.errors import UnreachableError
from edge_agent.devices.profile import Profile, RoleProfile
from edge_agent.devices.protocol import Protocol


class Sensor(RoleProfile):
    @property
    def takes_commands(self):
        return False


class TextProfile(Profile):
    @property
    def roles(self):
        return {"thermometer": Sensor()}


class TextFile(Device):
    reading_names = ("temperature_c",)

    def can(self, action):
        return False

    async def explain_silence(self, others=()):
        return f"{self.setup.url} is not there"

    async def _read(self):
        return {"temperature_c": self._number()}

    async def _act(self, action, set_point, stops):
        raise AssertionError("a thermometer takes no commands")

    def _number(self):
        try:
            return float(Path(self.setup.url.removeprefix("text://")).read_text())
        except OSError as error:
            raise UnreachableError("no such file") from error


class TextFiles(Protocol):
    default_profile = "text"

    @staticmethod
    def parse_url(url):
        return url

    @staticmethod
    def profiles(folder):
        return [TextProfile(name="text", description="A number in a file")]

    def connect(self, setup):
        return TextFile(setup, reply_s=0)

    def close(self):
        pass


PROTOCOL = TextFiles
