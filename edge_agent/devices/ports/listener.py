"""Keeps a port open in the background, and holds its latest frame."""

import asyncio
from collections import deque
from contextlib import closing, suppress
from math import inf

from edge_agent.devices.errors import DeviceError, SilentError, UnreachableError
from edge_agent.devices.ports.address import Address, SerialPort, connect
from edge_agent.devices.ports.frames import Decoder, Frame
from edge_agent.devices.ports.signs import LONGEST_SIGN, recognise
from gridpact.clock import Clock

_SLOWEST_BEAT_S = 10
# One frame may be lost.
_BEATS_TO_WAIT = 2.5
_LEAST_PATIENCE_S = 5
_GAPS_KEPT = 8
_RETRY_S = 2
# Several times what the fastest line carries, so that a flood cannot take the whole processor.
_CHUNK_BYTES, _CHUNK_PAUSE_S = 16_384, 0.1


class Listener:
    def __init__(
        self, address: Address, decoder: type[Decoder], clock: Clock, timeout_s: float | None
    ) -> None:
        self.frame: Frame | None = None
        self.heard_at = -inf
        """When `frame` came, on our own clock. A meter's can be years out."""
        self.trouble: DeviceError | None = None
        """What has gone wrong since then."""
        self.longest_wait_s = timeout_s or _BEATS_TO_WAIT * _SLOWEST_BEAT_S
        self._address, self._decoder, self._clock = address, decoder, clock
        self._timeout_s = timeout_s
        baud = address.baud if isinstance(address, SerialPort) else decoder.bauds[0]
        self._bauds = deque([baud] if baud else decoder.bauds)
        self._gaps_s = deque[float]([_SLOWEST_BEAT_S], maxlen=_GAPS_KEPT)
        self._sign: str | None = None
        self._has_verdict = asyncio.Event()
        self._task: asyncio.Task[None] | None = None

    @property
    def patience_s(self) -> float:
        """How old the latest frame of a healthy meter can be, at the pace that it has shown."""
        usual_s = _BEATS_TO_WAIT * min(max(self._gaps_s), _SLOWEST_BEAT_S)
        return self._timeout_s or max(usual_s, _LEAST_PATIENCE_S)

    async def keep_listening(self) -> None:
        """The first call waits for a frame, or for a reason why none will come."""
        if self._task is None:
            self._task = asyncio.create_task(self._listen())
            with suppress(TimeoutError):
                async with asyncio.timeout(self.longest_wait_s):
                    await self._has_verdict.wait()
        elif self._task.done() and not self._task.cancelled():
            self._task.result()

    def close(self) -> None:
        if self._task:
            self._task.cancel()

    async def _listen(self) -> None:
        while True:
            try:
                reader, transport = await connect(self._address, self._bauds[0])
                with closing(transport):
                    await self._hear(reader)
                # The port is closed on the loop's next turn.
                await asyncio.sleep(0)
            except UnreachableError as error:
                # A bridge that hangs up after each burst has still told us what is on the line.
                self.trouble = DeviceError(self._sign) if self._sign else error
                self._has_verdict.set()
                await asyncio.sleep(_RETRY_S)

    async def _hear(self, reader: asyncio.StreamReader) -> None:
        """Returns when frames stay away: a connection can die unseen, or the rate be wrong."""
        decoder, loop, tail, is_understood = self._decoder(), asyncio.get_running_loop(), b"", False
        if isinstance(self.trouble, UnreachableError):
            self.trouble = None
        try:
            async with asyncio.timeout(self.longest_wait_s / len(self._bauds)) as limit:
                while data := await reader.read(_CHUNK_BYTES):
                    tail = tail[-LONGEST_SIGN:] + data
                    if self._take(decoder, data, tail):
                        is_understood = True
                        limit.reschedule(loop.time() + self.longest_wait_s)
                    if len(data) == _CHUNK_BYTES:
                        await asyncio.sleep(_CHUNK_PAUSE_S)
        except OSError as error:
            if not limit.expired():
                raise UnreachableError("the connection was lost") from error
            if tail and not is_understood:
                self._bauds.rotate()
            return
        raise UnreachableError("the connection was closed")

    def _take(self, decoder: Decoder, data: bytes, tail: bytes) -> bool:
        """Whether the bytes made sense, as a frame or as a sign of something else."""
        if frames := decoder.feed(data):
            self._keep(frames[-1])
            decoder.damage = None
        elif sign := recognise(tail, self._address.scheme):
            self._sign, self.trouble = sign, DeviceError(sign)
        else:
            if decoder.damage:
                self.trouble = SilentError(f"its latest frame {decoder.damage}")
            elif not (self.trouble or data.isspace()):
                self.trouble = SilentError("bytes come, but they make no frame")
            return False
        self._has_verdict.set()
        return True

    def _keep(self, frame: Frame) -> None:
        if self.frame and frame.identity and frame.identity == self.frame.identity:
            self.trouble = SilentError("one old frame comes again and again")
            return
        now = self._clock.monotonic()
        self._gaps_s.append(now - self.heard_at)
        self.frame, self.heard_at, self.trouble, self._sign = frame, now, None, None
