"""The token of an invitation: where the coordinator is, whom to trust, and a key to get in once."""

import base64
import struct
import textwrap
import zlib
from dataclasses import dataclass

from gridpact.errors import InputError
from gridpact.settings.fields import split_address
from gridpact.wire.channel import Credentials

_PREFIX = "gridpact1_"
_MOST_BYTES = 8192
_LENGTH = struct.Struct(">H")


@dataclass(frozen=True)
class Invitation:
    addresses: tuple[str, ...]
    credentials: Credentials


def encode_token(invitation: Invitation) -> str:
    keys = invitation.credentials
    parts = [" ".join(invitation.addresses).encode()]
    parts += map(_der, (keys.authority, keys.certificate, keys.key))
    # zlib's checksum is what catches a slip in copying.
    packed = zlib.compress(b"".join(_LENGTH.pack(len(part)) + part for part in parts), 9)
    return _PREFIX + base64.urlsafe_b64encode(packed).decode().rstrip("=")


def decode_token(token: str) -> Invitation:
    """Mail wraps long lines and people add quotes, so both are ignored."""
    text = "".join(token.split()).strip("\"'`<>\u201c\u201d\ufeff")
    if not text.startswith(_PREFIX):
        raise InputError(f"this is not a token: one starts with {_PREFIX}")
    try:
        listed, authority, certificate, key = _unpack(text.removeprefix(_PREFIX))
        addresses = tuple(listed.decode().split(" "))
        for address in addresses:
            split_address(address)
    except (ValueError, zlib.error, struct.error):
        raise InputError("the token is cut short or mistyped; copy all of it again") from None
    pems = _pem("CERTIFICATE", authority), _pem("CERTIFICATE", certificate)
    return Invitation(addresses, Credentials(*pems, _pem("PRIVATE KEY", key)))


def _unpack(text: str) -> list[bytes]:
    inflater = zlib.decompressobj()
    rest = inflater.decompress(base64.urlsafe_b64decode(f"{text}=="), _MOST_BYTES)
    if not inflater.eof:
        raise ValueError("the checksum is missing")
    parts = []
    while rest:
        end = _LENGTH.size + _LENGTH.unpack_from(rest)[0]
        parts.append(rest[_LENGTH.size : end])
        rest = rest[end:]
    return parts


def _der(pem: str) -> bytes:
    return base64.b64decode("".join(pem.splitlines()[1:-1]))


def _pem(label: str, der: bytes) -> str:
    body = textwrap.fill(base64.b64encode(der).decode(), 64)
    return f"-----BEGIN {label}-----\n{body}\n-----END {label}-----\n"
