"""Invites, enrols, renews and revokes. Every method blocks."""

import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager

import sqlalchemy as sql

from coordinator.identity.authority import Authority
from coordinator.identity.register import RefusedError, Register
from coordinator.ledger import Ledger
from coordinator.ledger.authorities import has_authority, tie_authority
from coordinator.settings import CoordinatorSettings
from gridpact import certificates
from gridpact.certificates import Holder
from gridpact.errors import InputError
from gridpact.names import check_display_name
from gridpact.settings.fields import check_name, split_address, suggestion
from gridpact.wire.channel import Credentials
from gridpact.wire.token import Invitation, encode_token


class Issuer:
    def __init__(self, settings: CoordinatorSettings, ledger: Ledger) -> None:
        self.register = Register(ledger)
        self._hosted_names = settings.hosted_names
        path = settings.authority_path
        if path.exists():
            self.authority = Authority(path)
        elif self.register.homes() or has_authority(ledger):
            cause = "is missing, and the homes in the ledger trust no other authority; restore it"
            raise InputError.at(path, cause)
        else:
            self.authority = Authority.create(path)
        tie_authority(ledger, self.authority.certificate, path)

    def check_home(self, home: str) -> None:
        check_name(home)
        if home in self._hosted_names:
            raise ValueError(f'the name "{home}" belongs to the supplier or a generator')

    def invite(
        self, home: str, addresses: list[str], valid_s: float, name: str | None = None
    ) -> str:
        """Returns the token. Its key is kept nowhere else."""
        try:
            self.check_home(home)
            generation = self.register.invite(home, name and check_display_name(name))
        except ValueError as error:
            raise InputError(str(error)) from error
        key, authority = certificates.new_key(), self.authority
        ticket = authority.certify(
            home,
            key.public_key(),
            generation,
            valid_until=time.time() + valid_s,
            is_invitation=True,
        )
        credentials = Credentials(authority.certificate, ticket, certificates.key_pem(key))
        return encode_token(Invitation(tuple(addresses), credentials))

    def revoke(self, home: str, left_at: float | None = None) -> None:
        if home not in (known := self.register.homes()):
            raise InputError(f'no home "{home[:80]}" has been invited{suggestion(home, known)}')
        self.register.revoke(home, left_at)

    def admit_all(self, holders: Sequence[Holder]) -> list[str | None]:
        """For each, why it is refused, if it is."""
        causes = {holder: cause for holder in holders if (cause := _unfit_to_trade(holder))}
        causes |= self.register.admit([holder for holder in holders if holder not in causes])
        return [causes.get(holder) for holder in holders]

    def enrol(self, invited: Holder, signing_request: str) -> str:
        if not invited.is_invitation:
            raise RefusedError("enrolling needs a token")
        if cause := _expiry(invited):
            raise RefusedError(cause)
        key = certificates.requested_key(signing_request)
        return self._certify(invited.home, key, self.register.enrol(invited))

    def renew(self, holder: Holder, signing_request: str) -> str:
        if cause := _unfit_to_trade(holder):
            raise RefusedError(cause)
        key = certificates.requested_key(signing_request)
        return self._certify(holder.home, key, self.register.renew(holder))

    def _certify(self, home: str, key: certificates.PublicKey, generation: int) -> str:
        name = self.register.name_of(home)
        return self.authority.certify(home, key, generation, display_name=name)


def _unfit_to_trade(holder: Holder) -> str | None:
    return "a token is good for enrolling only" if holder.is_invitation else _expiry(holder)


def _expiry(holder: Holder) -> str | None:
    """TLS checks this only as a connection opens."""
    return "the certificate has expired" if holder.valid_until < time.time() else None


@contextmanager
def open_issuer(settings: CoordinatorSettings) -> Iterator[Issuer]:
    """For a command, which may run beside the service."""
    with closing(Ledger(settings.ledger, settings.market.currency)) as ledger:
        try:
            yield Issuer(settings, ledger)
        except sql.exc.DBAPIError as error:
            raise InputError(f"{settings.ledger}: cannot be written: {error.orig}") from error


def check_reachable(address: str) -> str:
    try:
        host, port = split_address(address)
    except ValueError as error:
        raise InputError(str(error)) from error
    if host in ("0.0.0.0", "[::]") or not port:
        raise InputError(
            f"a home cannot connect to {address}; give the name and port that it should use,"
            " with --address or as addresses in the settings"
        )
    return address
