"""The certificate authority of one market area. Its dates follow the real clock, as TLS does."""

import secrets
import time
from datetime import UTC, datetime
from pathlib import Path
from typing import Self

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.x509.oid import ExtendedKeyUsageOID

from gridpact import certificates
from gridpact.certificates import PrivateKey, PublicKey
from gridpact.errors import InputError
from gridpact.private_files import writing_privately
from gridpact.textfiles import read_text
from gridpact.units import DAY_S
from gridpact.wire.channel import COORDINATOR_NAME, Credentials

_GATEWAY_LIFE_S = 365 * DAY_S
COORDINATOR_LIFE_S = 90 * DAY_S
_AUTHORITY_LIFE_S = 30 * 365 * DAY_S
# For a clock that is a little behind.
_BACKDATING_S = DAY_S


def generation_now() -> int:
    """Counting in time keeps generations in order even across a restored backup."""
    return time.time_ns() // 1000


class Authority:
    def __init__(self, path: Path) -> None:
        text = read_text(path, limit_mib=1).encode()
        try:
            self._certificate = x509.load_pem_x509_certificate(text)
            key = serialization.load_pem_private_key(text, password=None)
        except (ValueError, TypeError, UnsupportedAlgorithm) as error:
            raise InputError.at(path, "is not an authority's key and certificate") from error
        if not isinstance(key, PrivateKey) or key.public_key() != self._certificate.public_key():
            raise InputError.at(path, "holds a key that is not its certificate's")
        self._key = key
        self.certificate = certificates.certificate_pem(self._certificate)

    @classmethod
    def create(cls, path: Path) -> Self:
        """An authority that is already there is kept."""
        key, now = certificates.new_key(), time.time()
        name = certificates.common_name(f"gridpact {secrets.token_hex(4)}")
        certificate = (
            _draft(name, key.public_key(), now - _BACKDATING_S, now + _AUTHORITY_LIFE_S)
            .issuer_name(name)
            .add_extension(x509.BasicConstraints(ca=True, path_length=0), critical=True)
            .sign(key, hashes.SHA256())
        )
        with writing_privately(path, replace=False) as file:
            file.write(certificates.key_pem(key) + certificates.certificate_pem(certificate))
        return cls(path)

    def certify(
        self,
        home: str,
        key: PublicKey,
        generation: int,
        *,
        valid_until: float | None = None,
        is_invitation: bool = False,
        display_name: str | None = None,
    ) -> str:
        now = time.time()
        until = now + _GATEWAY_LIFE_S if valid_until is None else valid_until
        name = certificates.subject(home, is_invitation=is_invitation)
        draft = _draft(name, key, min(now, until) - _BACKDATING_S, until, generation)
        if display_name:
            draft = draft.add_extension(certificates.display_name(display_name), critical=False)
        return self._sign(draft, ExtendedKeyUsageOID.CLIENT_AUTH)

    def issue(self, home: str, *, valid_until: float | None = None) -> Credentials:
        """Credentials with no enrolment, for a gateway that is run by the authority's owner."""
        key = certificates.new_key()
        signed = self.certify(home, key.public_key(), generation_now(), valid_until=valid_until)
        return Credentials(self.certificate, signed, certificates.key_pem(key))

    def issue_to_coordinator(self) -> Credentials:
        """It dates from the authority's start, so a gateway whose clock has stopped accepts it."""
        key, since = certificates.new_key(), self._certificate.not_valid_before_utc.timestamp()
        name = certificates.common_name(COORDINATOR_NAME)
        names = x509.SubjectAlternativeName([x509.DNSName(COORDINATOR_NAME)])
        draft = _draft(name, key.public_key(), since, time.time() + COORDINATOR_LIFE_S)
        draft = draft.add_extension(names, critical=False)
        signed = self._sign(draft, ExtendedKeyUsageOID.SERVER_AUTH)
        return Credentials(self.certificate, signed, certificates.key_pem(key))

    def _sign(self, draft: x509.CertificateBuilder, usage: x509.ObjectIdentifier) -> str:
        draft = draft.issuer_name(self._certificate.subject)
        draft = draft.add_extension(x509.ExtendedKeyUsage([usage]), critical=True)
        return certificates.certificate_pem(draft.sign(self._key, hashes.SHA256()))


def _draft(
    name: x509.Name, key: PublicKey, since: float, until: float, generation: int = 1
) -> x509.CertificateBuilder:
    bits = certificates.RANDOM_BITS
    return (
        x509.CertificateBuilder()
        .subject_name(name)
        .public_key(key)
        .serial_number(generation << bits | secrets.randbits(bits))
        .not_valid_before(datetime.fromtimestamp(since, UTC))
        .not_valid_after(datetime.fromtimestamp(until, UTC))
    )
