"""TLS and gRPC options. Both ends stand together here, because they have to agree."""

from dataclasses import dataclass, field

import grpc

# The authority signs this name for the coordinator alone, which can therefore move to any address.
COORDINATOR_NAME = "coordinator.gridpact.invalid"
_LARGEST_REQUEST_BYTES = 1 << 20
_LARGEST_RESPONSE_BYTES = 4 << 20
# Twice the largest area. With gRPC's default, a storm of connections loses streams.
_MOST_PENDING_CALLS = 20_000

_KEEPALIVE = [
    ("grpc.keepalive_timeout_ms", 10_000),
    # Without these two, a silently dropped connection goes unnoticed for a minute.
    ("grpc.http2.ping_timeout_ms", 10_000),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.keepalive_permit_without_calls", 1),
]

# gRPC would follow most messages with a ping, to size its buffers for a bulk that never comes.
_NO_BANDWIDTH_PROBES = ("grpc.http2.bdp_probe", 0)

GATEWAY_OPTIONS = [
    *_KEEPALIVE,
    _NO_BANDWIDTH_PROBES,
    ("grpc.keepalive_time_ms", 30_000),
    # Simulated gateways in one process would otherwise share a connection.
    ("grpc.use_local_subchannel_pool", 1),
    ("grpc.max_receive_message_length", _LARGEST_RESPONSE_BYTES),
]

COORDINATOR_OPTIONS = [
    *_KEEPALIVE,
    _NO_BANDWIDTH_PROBES,
    ("grpc.keepalive_time_ms", 60_000),
    ("grpc.http2.min_ping_interval_without_data_ms", 10_000),
    # By default a second coordinator would silently share the port.
    ("grpc.so_reuseport", 0),
    ("grpc.max_receive_message_length", _LARGEST_REQUEST_BYTES),
    ("grpc.max_concurrent_streams", 4),
    ("grpc.server.max_pending_requests", _MOST_PENDING_CALLS),
    ("grpc.server.max_pending_requests_hard_limit", _MOST_PENDING_CALLS),
]


@dataclass(frozen=True)
class Credentials:
    """Whom to trust, and who we are. Each is in PEM."""

    authority: str
    certificate: str
    key: str = field(repr=False)


def open_channel(address: str, credentials: Credentials) -> grpc.aio.Channel:
    tls = grpc.ssl_channel_credentials(
        credentials.authority.encode(), credentials.key.encode(), credentials.certificate.encode()
    )
    options = [*GATEWAY_OPTIONS, ("grpc.ssl_target_name_override", COORDINATOR_NAME)]
    return grpc.aio.secure_channel(address, tls, options)
