"""People's names for homes and loads, and the plain ids that stand for them.

Certificates, the ledger, the wire, URLs and MQTT topics hold only ids. An id follows from its name
alone, so any command or file may give either, and nothing has to be looked up.
"""

import re
import unicodedata
from hashlib import sha256
from typing import Annotated

from pydantic import AfterValidator

from gridpact.settings.fields import ID

_LONGEST = 63
# Control characters, line breaks, and the marks that turn text around or hide in it.
_UNPRINTABLE = ("Cc", "Cf", "Cs", "Zl", "Zp")
_JOINERS = "\N{ZERO WIDTH JOINER}\N{ZERO WIDTH NON-JOINER}"  # Some scripts need them.


def check_display_name(text: str) -> str:
    """Returns it in the one spelling that all keyboards agree on."""
    name = _normal(text)
    is_hidden = any(unicodedata.category(c) in _UNPRINTABLE and c not in _JOINERS for c in text)
    # The ledger's own accounts are in brackets.
    if is_hidden or not name.strip(_JOINERS) or len(name) > _LONGEST or name.startswith("("):
        raise ValueError(
            f"{text[:80]!r} is not a name: use up to {_LONGEST} printable characters,"
            " and no bracket first"
        )
    return name


def id_of(text: str) -> str:
    """An id is its own. The digest keeps `Müller`, `Mûller` and `Muller` apart."""
    name = _normal(text)
    if ID.fullmatch(name):
        return name
    letters = unicodedata.normalize("NFKD", name.casefold()).encode("ascii", "ignore").decode()
    stem = "-".join(re.findall("[a-z0-9]+", letters))[:40].rstrip("-") or "id"
    return f"{stem}-{sha256(name.encode(errors='replace')).hexdigest()[:8]}"


def _normal(text: str) -> str:
    return " ".join(unicodedata.normalize("NFC", text).split())


DisplayName = Annotated[str, AfterValidator(check_display_name)]
HomeId = Annotated[DisplayName, AfterValidator(id_of)]
"""Written as a home's name or as its id."""
