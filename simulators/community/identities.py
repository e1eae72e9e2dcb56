"""Gives a simulated gateway its identity straight from the authority, with no enrolment."""

from pathlib import Path

from edge_agent.identity.enrolment import identity_from
from gridpact.private_files import writing_privately
from gridpact.wire.channel import Credentials


def write_identity(path: Path, credentials: Credentials, *addresses: str) -> Path:
    with writing_privately(path) as file:
        file.write(identity_from(credentials, addresses).model_dump_json(indent=2))
    return path
