"""The `[page]` table. It imports no web library, so that settings stay cheap to read."""

from ipaddress import ip_address
from typing import Self

from pydantic import Field, model_validator

from gridpact.settings import Address, Section
from gridpact.settings.fields import split_address

_LEAST_PASSWORD_LENGTH = 8


class PageSettings(Section):
    """Each program subclasses this to give `listen` its own port. Port 0 takes any free one."""

    enabled: bool = True
    listen: Address = "127.0.0.1:0"
    password: str | None = Field(None, repr=False)
    hosts: list[str] = Field(default_factory=list)
    """Names that the page goes by, besides the machine's own name and addresses."""

    @model_validator(mode="after")
    def _is_not_open_to_all(self) -> Self:
        if self.password is not None and len(self.password) < _LEAST_PASSWORD_LENGTH:
            raise ValueError(f"the password needs at least {_LEAST_PASSWORD_LENGTH} characters")
        if self.password is None and not _is_loopback(self.host):
            raise ValueError(f"other machines can reach {self.listen}, so set a password")
        if self.password is None and self.hosts:
            raise ValueError("other machines can reach a page that has hosts, so set a password")
        return self

    @property
    def host(self) -> str:
        return split_address(self.listen)[0].strip("[]")

    @property
    def port(self) -> int:
        return split_address(self.listen)[1]

    def local_url(self, port: int | None = None) -> str:
        """Where a program on this machine finds the page."""
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host)
        return f"http://{f'[{host}]' if ':' in host else host}:{port or self.port}"


def _is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
