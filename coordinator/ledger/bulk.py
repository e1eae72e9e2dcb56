"""Writes many rows at once."""

from collections.abc import Sequence
from itertools import chain

import sqlalchemy as sql

# The driver gives up the interpreter's lock at each statement, which a busy loop then keeps.
_ROWS_PER_STATEMENT = 500


def insert_rows(
    connection: sql.Connection,
    table: sql.Table,
    rows: Sequence[tuple[object, ...]],
    *,
    on_conflict: str = "",
) -> None:
    """Rows hold plain values for every column.

    `on_conflict` is what SQL is to set in a row that is there already. Keys must then be distinct.
    """
    quoted = connection.dialect.identifier_preparer.quote
    names = [quoted(column.name) for column in table.c]
    mark = "?" if connection.dialect.paramstyle == "qmark" else "%s"
    marks, ending = f"({', '.join([mark] * len(names))})", ""
    if on_conflict:
        keys = ", ".join(quoted(column.name) for column in table.primary_key)
        ending = f" ON CONFLICT ({keys}) DO UPDATE SET {on_conflict}"
    for first in range(0, len(rows), _ROWS_PER_STATEMENT):
        some = rows[first : first + _ROWS_PER_STATEMENT]
        values = ", ".join([marks] * len(some))
        connection.exec_driver_sql(
            f"INSERT INTO {table.name} ({', '.join(names)}) VALUES {values}{ending}",
            tuple(chain.from_iterable(some)),
        )
