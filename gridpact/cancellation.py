"""Keeps a request to stop from being lost inside a library."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def keeping_cancellation() -> Iterator[None]:
    """On Python 3.11, `asyncio.wait_for` drops a cancellation that comes with its result.

    pymodbus and aiomqtt both wait that way. This raises it again as the block ends.
    """
    task = asyncio.current_task()
    assert task
    before = task.cancelling()
    try:
        yield
    finally:
        if task.cancelling() > before:
            raise asyncio.CancelledError
