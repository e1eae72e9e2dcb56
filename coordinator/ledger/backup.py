"""Copies a ledger that may be in use."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path
from tempfile import NamedTemporaryFile

from gridpact.errors import InputError


def back_up(ledger: Path, copy: Path) -> None:
    """The copy is one moment's state, in the format that it had. It appears whole or not at all."""
    if os.path.lexists(copy):
        raise InputError.at(copy, "already exists; a backup needs a new file's name")
    try:
        with (
            closing(sqlite3.connect(f"{ledger.resolve().as_uri()}?mode=ro", uri=True)) as source,
            NamedTemporaryFile(dir=copy.parent, prefix=f".{copy.name}.", delete=False) as file,
        ):
            draft = Path(file.name)
            try:
                source.execute("VACUUM INTO ?", (str(draft),))
                os.fsync(file.fileno())
                draft.rename(copy)
            finally:
                draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError.at(copy, f"cannot be written: {error.strerror}") from error
    except sqlite3.Error as error:
        raise InputError.at(ledger, f"cannot be copied to {copy}: {error}") from error
