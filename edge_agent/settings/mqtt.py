"""The `[mqtt]` table."""

import re
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from gridpact.settings import Address, Section


def _check_topic(topic: str) -> str:
    if not re.fullmatch(r"[\w-]+(/[\w-]+)*", topic, re.ASCII) or len(topic) > 100:
        raise ValueError(
            f"{topic[:80]!r} is not a topic: use up to 100 letters (a to z), digits, '-' and '_',"
            " with '/' between its levels"
        )
    return topic


_Topic = Annotated[str, AfterValidator(_check_topic)]


class MqttSettings(Section):
    broker: Address
    username: str | None = None
    password: str | None = Field(None, repr=False)
    topic: _Topic = "gridpact"
    """Also the gateway's identity in Home Assistant, which so outlasts enrolment."""
    discovery_prefix: _Topic = "homeassistant"
    period_s: float = Field(10, ge=0.1, le=3600)

    @model_validator(mode="after")
    def _password_has_a_user(self) -> Self:
        if self.password is not None and not self.username:
            raise ValueError("a password needs a username")
        return self
