"""Turns what the coordinator sends into bytes."""

from gridpact.wire.codec import Codec
from gridpact.wire.messages import FromCoordinator, Quotes


class Serialiser:
    """Many homes get the very same quotes in a round, and those are encoded only once."""

    def __init__(self, codec: Codec) -> None:
        self._codec = codec
        self._round = 0
        # Each message is kept, so that no other can come to have its id.
        self._quotes: dict[int, tuple[Quotes, bytes]] = {}

    def serialise(self, message: FromCoordinator) -> bytes:
        if known := self._quotes.get(id(message)):
            return known[1]
        data = self._codec.encode_response(message).SerializeToString()
        if isinstance(message, Quotes):
            if message.round != self._round:
                self._round, self._quotes = message.round, {}
            self._quotes[id(message)] = message, data
        return data
