"""gRPC options. Both ends stand together here, because their keep-alives have to agree."""

_KEEPALIVE = [
    ("grpc.keepalive_timeout_ms", 10_000),
    # Without these two, a silently dropped connection goes unnoticed for a minute.
    ("grpc.http2.ping_timeout_ms", 10_000),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.keepalive_permit_without_calls", 1),
]

GATEWAY_OPTIONS = [
    *_KEEPALIVE,
    ("grpc.keepalive_time_ms", 30_000),
    # Simulated gateways in one process would otherwise share a connection.
    ("grpc.use_local_subchannel_pool", 1),
]

COORDINATOR_OPTIONS = [
    *_KEEPALIVE,
    ("grpc.keepalive_time_ms", 60_000),
    ("grpc.http2.min_ping_interval_without_data_ms", 10_000),
    # By default a second coordinator would silently share the port.
    ("grpc.so_reuseport", 0),
]
