"""The two kinds of mistake that are not bugs: the user's, and the peer's."""


class InputError(Exception):
    """Something that the user gave cannot be used. The message is shown as it is."""

    @classmethod
    def at(cls, place: object, cause: str, *, line: int | None = None) -> "InputError":
        return cls(located(place, cause, line))


class ProtocolError(Exception):
    """The other end of the wire sent something that the protocol does not allow."""


def located(place: object, cause: str, line: int | None = None) -> str:
    return f"{place}: {cause}" if line is None else f"{place}, line {line}: {cause}"
