"""Keeps a second coordinator off an SQLite ledger."""

import fcntl
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from gridpact.errors import InputError


@contextmanager
def sole_coordinator(ledger: Path) -> Iterator[None]:
    # A file of its own, since closing the ledger's would drop SQLite's locks on it.
    path = Path(f"{ledger.resolve()}.lock")
    with ExitStack() as stack:
        try:
            fcntl.flock(stack.enter_context(path.open("a")), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            cause = "a coordinator is already running on it. A standby needs PostgreSQL"
            raise InputError.at(ledger, cause) from None
        except OSError as error:
            raise InputError.at(path, f"cannot be locked: {error.strerror}") from error
        yield
