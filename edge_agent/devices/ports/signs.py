"""Tells from bytes that make no frame what is on the line instead."""

import re

_SIGNS = {
    # DLMS's ciphered message: its tag, the maker's title, a length, and the kind of security.
    rb"\xdb\x08[A-Z]{3}.{5}(?:\x82..|\x81.|.)[\x20\x21\x30\x31]": (
        "its port is encrypted; ask the grid company to switch the encryption off, or for the"
        " port's key (GUEK). The gateway does not decrypt, so a key needs a reader in between that"
        " passes on plain telegrams"
    ),
    # An HDLC frame, and in it a message in the clear.
    rb"\x7e[\xa0-\xaf].{4,12}\xe6\xe7\x00\x0f": (
        "it sends binary HDLC frames, which the gateway does not read; ask the grid company to"
        " switch the port to P1 text (ASCII)"
    ),
}
_OTHER_PORTS = {"sml": rb"\x1b{4}\x01{4}", "p1": rb"\n1-0:[12]\.8\.[0-2](?:\*255)?\("}
LONGEST_SIGN = 32


def recognise(data: bytes, scheme: str) -> str | None:
    signs = _SIGNS | {
        sign: f"it speaks {other.upper()}, so its url should start with {other}, not {scheme}"
        for other, sign in _OTHER_PORTS.items()
        if other != scheme
    }
    return next((text for sign, text in signs.items() if re.search(sign, data, re.DOTALL)), None)
