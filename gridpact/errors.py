"""The two kinds of mistake that are not bugs: the user's, and the peer's."""

from pathlib import Path


class InputError(Exception):
    """Something that the user gave cannot be used. The message is shown as it is."""

    @classmethod
    def at(cls, path: Path, cause: str, *, line: int | None = None) -> "InputError":
        return cls(located(path, cause, line))


class ProtocolError(Exception):
    """The other end of the wire sent something that the protocol does not allow."""


def located(path: Path, cause: str, line: int | None = None) -> str:
    return f"{path}: {cause}" if line is None else f"{path}, line {line}: {cause}"
