"""Renews the certificate in a child process, which takes `cryptography` with it as it ends."""

import asyncio
import sys
from asyncio.subprocess import DEVNULL, PIPE
from contextlib import suppress
from pathlib import Path

import grpc

from edge_agent.identity.file import NoIdentityError, read_identity
from gridpact.errors import InputError, ProtocolError
from gridpact.settings.fields import split_address

_KNOCK_TIMEOUT_S = 10
_TIMEOUT_S = 120


class RenewalError(Exception):
    """The message says why."""


async def is_listening(address: str) -> bool:
    """Starting a process at every try of a long outage would keep a Pi busy."""
    host, port = split_address(address)
    try:
        async with asyncio.timeout(_KNOCK_TIMEOUT_S):
            _, writer = await asyncio.open_connection(host.strip("[]"), port)
    except OSError:
        return False
    writer.close()
    return True


async def renew_in_child(address: str, path: Path) -> None:
    # With -P, no file in the working folder can pass for a module.
    command = (sys.executable, "-P", "-m", __name__, address, path)
    try:
        child = await asyncio.create_subprocess_exec(*command, stdin=DEVNULL, stderr=PIPE)
    except OSError as error:
        raise RenewalError(f"no process could be started: {error.strerror}") from error
    try:
        async with asyncio.timeout(_TIMEOUT_S):
            _, said = await child.communicate()
    except TimeoutError:
        raise RenewalError(f"it was not done within {_TIMEOUT_S} s") from None
    finally:
        with suppress(ProcessLookupError):
            child.kill()
        await child.wait()
    if child.returncode:
        last_line = said.decode(errors="replace").strip().rpartition("\n")[2]
        raise RenewalError(last_line or f"its process ended with status {child.returncode}")


def _main(address: str, path: Path) -> None:
    from edge_agent.identity.enrolment import renew

    try:
        asyncio.run(renew(read_identity(path), address, path))
    except grpc.aio.AioRpcError as error:
        sys.exit(error.details())
    except (InputError, NoIdentityError, ProtocolError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    _main(sys.argv[1], Path(sys.argv[2]))
