"""The coordinator's end of one gateway's stream."""

import asyncio
from math import inf

from coordinator.links.outbox import Outbox
from coordinator.links.poll import Poll
from gridpact.wire.messages import Answers, Awards, FromCoordinator, Quotes


class Connection:
    def __init__(self, home: str) -> None:
        self.home = home
        self.outbox = Outbox()
        """What is still to be written. None ends the stream."""
        self.writing_since = inf
        """On the monotonic clock, while a message is being written."""
        self.replaced = False
        self.is_closed = False
        self._poll: Poll | None = None
        self._sent_sequence = 0
        self._caught_up = asyncio.Event()
        self._caught_up.set()

    def send(self, message: FromCoordinator) -> None:
        """Waits for no reply. After the stream has ended it does nothing."""
        if not self.is_closed:
            self.outbox.put(message)

    def ask(self, quotes: Quotes, poll: Poll) -> None:
        """The poll gets the answers, or None if the stream ends first."""
        self._poll = poll
        if self.is_closed:
            self._reply(None)
        else:
            self.outbox.put(quotes)

    def hear(self, answers: Answers) -> None:
        """Answers to an earlier round came too late, and are dropped."""
        if self._poll and self._poll.round == answers.round:
            self._reply(answers)

    def deliver(self, awards: Awards) -> None:
        if not self.is_closed:
            self._sent_sequence = awards.awards[-1].sequence
            self._caught_up.clear()
            self.outbox.put(awards)

    def acknowledge(self, cursor: int) -> None:
        if cursor >= self._sent_sequence:
            self._caught_up.set()

    async def delivered(self) -> None:
        """Waits until the gateway has stored all that was sent, or has gone."""
        await self._caught_up.wait()

    def close(self) -> None:
        self.is_closed = True
        self._reply(None)
        self._caught_up.set()
        self.outbox.put(None)

    def _reply(self, answers: Answers | None) -> None:
        if self._poll:
            self._poll.note(self.home, answers)
            self._poll = None
