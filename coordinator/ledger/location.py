"""Where a ledger is: in an SQLite file, or in one area's schema of a PostgreSQL database."""

import re
from dataclasses import dataclass, field
from pathlib import Path

DEFAULT_AREA = "main"

_HOST = r"(?:\[[0-9A-Fa-f:.]+\]|[\w.%-]*)(?::[0-9]{1,5})?"
# Stricter than libpq, which would take part of a wrongly written password for a host, and show it.
_URL = re.compile(
    r"postgres(?:ql)?://(?:(?P<user>[^:@/?\s]*)(?::[^@/?\s]*)?@)?"
    rf"(?P<place>{_HOST}(?:,{_HOST})*(?:/[^@?\s]*)?)(?:\?[^@\s]*)?"
)
_MEANT_AS_URL = re.compile(r"://|^\s*postgres[\w+]*:|password\s*=|:.*@", re.IGNORECASE)


@dataclass(frozen=True)
class PostgresArea:
    url: str = field(repr=False)
    area: str = DEFAULT_AREA

    def __post_init__(self) -> None:
        if not _URL.fullmatch(self.url):
            raise ValueError(
                "should be a file's path, or postgresql://USER@HOST:PORT/DATABASE. In a password,"
                " write @ as %40, / as %2F and ? as %3F, or give it in PGPASSWORD instead"
            )
        check_area(self.area)

    def __str__(self) -> str:
        """Without the password, or the parameters, which may hold one."""
        match = _URL.fullmatch(self.url)
        assert match
        user = f"{match['user']}@" if match["user"] else ""
        return f"postgresql://{user}{match['place']} (area {self.area})"

    @property
    def schema(self) -> str:
        return f"gridpact_{self.area}"


Location = Path | PostgresArea


def is_meant_as_url(text: str) -> bool:
    """A mistyped URL must not pass for a file's name, which messages show whole."""
    return bool(_MEANT_AS_URL.search(text))


def check_area(name: str) -> str:
    """PostgreSQL cuts a schema's name at 63 bytes, which could make two areas one."""
    if not re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,49}", name):
        raise ValueError(
            f"{name[:80]!r} is not an area's name: use up to 50 small letters (a to z), digits,"
            " '-' and '_', starting with a letter or a digit"
        )
    return name
