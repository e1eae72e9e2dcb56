"""People's names for the homes that have one besides their id. Every function blocks."""

from collections.abc import Collection

import sqlalchemy as sql

from coordinator.ledger.schema import home_names


def names_of(connection: sql.Connection, homes: Collection[str] | None = None) -> dict[str, str]:
    query = home_names.select()
    query = query if homes is None else query.where(home_names.c.home.in_(homes))
    return {row.home: row.name for row in connection.execute(query)}


def give_name(connection: sql.Connection, home: str, name: str) -> None:
    """Raises ValueError if another home has it."""
    same = (home_names.c.name == name) & (home_names.c.home != home)
    if other := connection.scalar(sql.select(home_names.c.home).where(same)):
        raise ValueError(f'"{name}" is the name of the home {other}; give that id, or another name')
    connection.execute(home_names.delete().where(home_names.c.home == home))
    if name != home:
        connection.execute(home_names.insert().values(home=home, name=name))
