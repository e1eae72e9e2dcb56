"""The coordinator's end of one gateway's stream."""

import asyncio

from gridpact.wire.messages import Answers, Awards, FromCoordinator, Quotes


class Connection:
    def __init__(self, home: str) -> None:
        self.home = home
        self.outbox: asyncio.Queue[FromCoordinator | None] = asyncio.Queue()
        """What is still to be written. None ends the stream."""
        self.replaced = False
        self.is_closed = False
        self._question: tuple[int, asyncio.Future[Answers | None]] | None = None
        self._sent_sequence = 0
        self._caught_up = asyncio.Event()
        self._caught_up.set()

    def send(self, message: FromCoordinator) -> None:
        """Waits for no reply. After the stream has ended it does nothing."""
        if not self.is_closed:
            self.outbox.put_nowait(message)

    def ask(self, quotes: Quotes) -> asyncio.Future[Answers | None]:
        """The answers to come, or None if the stream ends first."""
        answers: asyncio.Future[Answers | None] = asyncio.get_running_loop().create_future()
        if self.is_closed:
            answers.set_result(None)
        else:
            self._question = (quotes.round, answers)
            self.outbox.put_nowait(quotes)
        return answers

    def hear(self, answers: Answers) -> None:
        """Answers to an earlier round came too late, and are dropped."""
        if self._question and self._question[0] == answers.round:
            self._reply(answers)

    def deliver(self, awards: Awards) -> None:
        if not self.is_closed:
            self._sent_sequence = awards.awards[-1].sequence
            self._caught_up.clear()
            self.outbox.put_nowait(awards)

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
        self.outbox.put_nowait(None)

    def _reply(self, answers: Answers | None) -> None:
        if self._question:
            self._question[1].set_result(answers)
            self._question = None
