"""The protocols. A new one is a folder beside this, and a line here."""

from importlib import import_module
from pathlib import Path

from edge_agent.devices.profile import Profile
from edge_agent.devices.protocol import Protocol

# By the schemes of their URLs. Each is imported only by a home that uses it.
PROTOCOLS = {
    ("tcp", "rtu+tcp", "rtu"): "edge_agent.devices.modbus.protocol",
    ("p1", "p1+tcp"): "edge_agent.devices.ports.p1",
    ("sml", "sml+tcp"): "edge_agent.devices.ports.sml",
}


def protocol_of(url: object) -> type[Protocol]:
    """An unknown scheme goes to the first protocol, which says what a URL looks like."""
    scheme = str(url).partition("://")[0]
    modules = [module for schemes, module in PROTOCOLS.items() if scheme in schemes]
    return _load(modules[0] if modules else next(iter(PROTOCOLS.values())))


def all_profiles(folder: Path | None = None) -> list[Profile]:
    return [each for module in PROTOCOLS.values() for each in _load(module).profiles(folder)]


def _load(module: str) -> type[Protocol]:
    protocol: type[Protocol] = import_module(module).PROTOCOL
    return protocol
