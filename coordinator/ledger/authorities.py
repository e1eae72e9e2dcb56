"""Ties each area of a PostgreSQL database to one authority, and each authority to one area.

A standby with another authority would turn every home away, and two areas with the same one would
let each other's homes in. The tie is the schema's comment, which every role can read.
"""

import hashlib
from pathlib import Path

import sqlalchemy as sql

from coordinator.ledger.ledger import Ledger
from coordinator.ledger.location import PostgresArea
from coordinator.ledger.postgres import take_turn
from gridpact.errors import InputError

_PREFIX = "gridpact authority "
_COMMENTS = sql.text("SELECT nspname, obj_description(oid, 'pg_namespace') FROM pg_namespace")


def has_authority(ledger: Ledger) -> bool:
    if not isinstance(ledger.location, PostgresArea):
        return False
    with ledger.engine.connect() as connection:
        return ledger.location.schema in _ties(connection)


def tie_authority(ledger: Ledger, certificate: str, path: Path) -> None:
    if not isinstance(location := ledger.location, PostgresArea):
        return
    tie = _PREFIX + hashlib.sha256(certificate.encode()).hexdigest()
    with ledger.engine.begin() as connection:
        if _ties(connection).get(location.schema) == tie:
            return
        take_turn(connection, "tying authorities")
        ties = _ties(connection)
        if ties.pop(location.schema, tie) != tie:
            cause = f"is not the authority of {location}; copy the file of its other coordinator"
            raise InputError.at(path, cause)
        if other := next((schema for schema in ties if ties[schema] == tie), None):
            cause = f"is already the authority of the schema {other}; each area needs its own"
            raise InputError.at(path, cause)
        connection.exec_driver_sql(f"COMMENT ON SCHEMA \"{location.schema}\" IS '{tie}'")


def _ties(connection: sql.Connection) -> dict[str, str]:
    comments = connection.execute(_COMMENTS)
    return {schema: text for schema, text in comments if text and text.startswith(_PREFIX)}
