"""The coordinator's side of TLS: its own certificate, and reading the caller's."""

import time
from typing import Any

import grpc

from coordinator.identity import authority as issuing
from coordinator.identity.authority import Authority
from gridpact.certificates import Holder, holder_of


def server_credentials(authority: Authority) -> grpc.ServerCredentials:
    """The key lives in memory only, and is replaced halfway through its certificate's life."""
    renew_at = 0.0

    def renew() -> grpc.ServerCertificateConfiguration:
        nonlocal renew_at
        renew_at = time.time() + issuing.COORDINATOR_LIFE_S / 2
        own = authority.issue_to_coordinator()
        pair = own.key.encode(), own.certificate.encode()
        return grpc.ssl_server_certificate_configuration([pair], own.authority.encode())

    def on_each_connection() -> Any:
        return renew() if time.time() >= renew_at else None

    return grpc.dynamic_ssl_server_credentials(
        renew(), on_each_connection, require_client_authentication=True
    )


def caller(context: grpc.aio.ServicerContext[Any, Any]) -> Holder:
    (certificate,) = context.auth_context()["x509_pem_cert"]
    return holder_of(certificate.decode())
