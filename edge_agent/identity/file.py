"""The identity file. Key and certificate share it, so that a power cut cannot part them."""

from datetime import UTC, datetime
from pathlib import Path

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from edge_agent.settings import GatewaySettings
from gridpact.errors import InputError
from gridpact.names import DisplayName
from gridpact.settings import Address, Name
from gridpact.wire.channel import Credentials

_REMEDY = "ask the supplier for a token, and run: gridpact-agent enrol TOKEN"
_YEAR_3000 = 32_503_680_000


class NoIdentityError(Exception):
    """The message says why, and what to do."""


class Identity(BaseModel):
    """The name and the dates repeat the certificate's, which takes `cryptography` to read."""

    model_config = ConfigDict(frozen=True, hide_input_in_errors=True)

    home: Name
    name: DisplayName | None = None
    addresses: tuple[Address, ...] = Field(min_length=1)
    valid_from: int = Field(ge=0, le=_YEAR_3000)
    valid_until: int = Field(ge=0, le=_YEAR_3000)
    credentials: Credentials

    def is_due_for_renewal(self, now: float) -> bool:
        return now >= (self.valid_from + self.valid_until) / 2

    def date_problem(self, now: float) -> str | None:
        """TLS itself would say only that the socket closed."""
        if now < self.valid_from:
            return f"the clock says {day(now)}, which is before the certificate was made; set it"
        if now > self.valid_until:
            expiry = f"the certificate expired on {day(self.valid_until)}"
            return f"{expiry}. If today really is {day(now)}, {_REMEDY}"
        return None


def read_identity(path: Path) -> Identity:
    try:
        return Identity.model_validate_json(path.read_bytes())
    except FileNotFoundError:
        raise NoIdentityError(f"this gateway has not enrolled; {_REMEDY}") from None
    except OSError as error:
        raise NoIdentityError(f"{path} cannot be read: {error.strerror}") from None
    except ValidationError:
        raise NoIdentityError(f"{path} is damaged; {_REMEDY}") from None


def home_of(settings: GatewaySettings) -> str:
    """Empty if the gateway has not enrolled and its settings give no name."""
    try:
        home = read_identity(settings.identity).home
    except NoIdentityError:
        return settings.home
    if settings.home not in ("", home):
        cause = f'is the certificate of "{home}", but the settings say home = "{settings.home}"'
        raise InputError.at(settings.identity, f"{cause}; take that line out")
    return home


def name_of(settings: GatewaySettings) -> str:
    """What people call the home, or nothing if it goes by its id."""
    try:
        return settings.home_name or read_identity(settings.identity).name or ""
    except NoIdentityError:
        return ""


def day(moment: float) -> str:
    return f"{datetime.fromtimestamp(moment, UTC):%Y-%m-%d}"
