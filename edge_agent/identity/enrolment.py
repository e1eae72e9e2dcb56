"""Gets a certificate for a key that is made here. Imported late: `cryptography` takes 9 MiB."""

import time
from collections.abc import Sequence
from pathlib import Path

import grpc
from pydantic import ValidationError

from edge_agent.identity.file import Identity, day
from gridpact import certificates
from gridpact.errors import InputError, ProtocolError
from gridpact.private_files import writing_privately
from gridpact.v1 import identity_pb2 as pb
from gridpact.v1.identity_pb2_grpc import IdentityServiceStub
from gridpact.wire.channel import Credentials, open_channel
from gridpact.wire.token import Invitation

_TIMEOUT_S = 30
_UNREACHED = (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.DEADLINE_EXCEEDED)


async def enrol(invitation: Invitation, path: Path) -> Identity:
    key, ticket = certificates.new_key(), invitation.credentials
    # Opened first, so that a folder that cannot be written does not cost the token.
    with writing_privately(path) as file:
        grant = await _redeem(invitation, certificates.signing_request(key))
        identity = _granted(grant, key, ticket, invitation.addresses)
        file.write(identity.model_dump_json(indent=2))
    return identity


async def renew(identity: Identity, address: str, path: Path) -> Identity:
    key = certificates.new_key()
    request = pb.RenewRequest(signing_request=certificates.signing_request(key))
    with writing_privately(path) as file:
        async with open_channel(address, identity.credentials) as channel:
            response = await IdentityServiceStub(channel).Renew(request, timeout=_TIMEOUT_S)
        renewed = _granted(response.grant, key, identity.credentials, identity.addresses)
        file.write(renewed.model_dump_json(indent=2))
    return renewed


def identity_from(credentials: Credentials, addresses: Sequence[str]) -> Identity:
    holder = certificates.holder_of(credentials.certificate)
    return Identity(
        home=holder.home,
        name=certificates.display_name_of(credentials.certificate),
        addresses=tuple(addresses),
        valid_from=holder.valid_from,
        valid_until=holder.valid_until,
        credentials=credentials,
    )


async def _redeem(invitation: Invitation, signing_request: str) -> pb.Grant:
    request, failures = pb.EnrolRequest(signing_request=signing_request), []
    for address in invitation.addresses:
        try:
            async with open_channel(address, invitation.credentials) as channel:
                response = await IdentityServiceStub(channel).Enrol(request, timeout=_TIMEOUT_S)
        except grpc.aio.AioRpcError as error:
            if error.code() not in _UNREACHED:
                raise InputError(f"{address} refused: {error.details()}") from None
            failures.append(f"cannot reach the token's coordinator at {address}: {error.details()}")
        else:
            return response.grant
    raise InputError(_date_problem(invitation) or "\n".join(failures))


def _date_problem(invitation: Invitation) -> str | None:
    ticket, now = certificates.holder_of(invitation.credentials.certificate), time.time()
    if now < ticket.valid_from:
        return f"the clock says {day(now)}, which is before the token was made; set it"
    if now > ticket.valid_until:
        return f"the token expired on {day(ticket.valid_until)}; ask for a new one"
    return None


def _granted(
    grant: pb.Grant, key: certificates.PrivateKey, before: Credentials, addresses: Sequence[str]
) -> Identity:
    """A working identity is never replaced by one that cannot work."""
    if not certificates.is_issued_for(key, grant.certificate, before.authority):
        raise ProtocolError("the new certificate is not the authority's, or not for this key")
    credentials = Credentials(before.authority, grant.certificate, certificates.key_pem(key))
    try:
        identity = identity_from(credentials, grant.addresses or addresses)
    except ValidationError:
        raise ProtocolError("the new certificate came with a wrong name, date or address") from None
    if identity.home != certificates.holder_of(before.certificate).home:
        raise ProtocolError("the new certificate is that of another home")
    return identity
