"""Decides who may call, and ends the streams of those who no longer may."""

import asyncio
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from typing import Any, NoReturn

import grpc
import sqlalchemy as sql
import structlog

from coordinator.identity.issuer import Issuer
from coordinator.identity.rate_limit import RateLimit, TooFastError
from coordinator.identity.register import RefusedError
from coordinator.ledger.batching import Batcher
from gridpact.certificates import Holder
from gridpact.errors import ProtocolError

_SWEEP_PERIOD_S = 1
_FAREWELL_TIMEOUT_S = 5

log = structlog.get_logger()


class Guard:
    def __init__(self, issuer: Issuer) -> None:
        # On the real clock even in a simulation, because it is real work that they ration.
        self.rate_limits: dict[str, RateLimit] = defaultdict(lambda: RateLimit(time.monotonic))
        self._issuer = issuer
        self._callers = Batcher[Holder, str | None](
            lambda holders: asyncio.to_thread(issuer.admit_all, holders)
        )
        self._watched: dict[asyncio.Future[None], Holder] = {}
        self._withdrawals: int | None = None

    async def admit(self, holder: Holder) -> None:
        if cause := await self._callers.submit(holder):
            raise RefusedError(cause)
        # Only now, or a revoked gateway could use up the rate limit of the one that replaced it.
        self.rate_limits[holder.home].spend_on_call()

    @contextmanager
    def watching(self, holder: Holder) -> Iterator[asyncio.Future[None]]:
        """A future that fails with RefusedError once the certificate stops counting."""
        withdrawn: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._watched[withdrawn] = holder
        try:
            yield withdrawn
        finally:
            del self._watched[withdrawn]
            if not withdrawn.cancel():
                withdrawn.exception()  # Or asyncio would log it as forgotten.

    async def run(self) -> NoReturn:
        """Polls, since it is another process that revokes."""
        while True:
            await asyncio.sleep(_SWEEP_PERIOD_S)
            try:
                await self._sweep()
            except sql.exc.SQLAlchemyError as error:
                log.error("cannot look for revoked certificates", cause=str(error))

    async def _sweep(self) -> None:
        register, refusals = self._issuer.register, {}
        withdrawals = await asyncio.to_thread(register.withdrawals)
        if withdrawals != self._withdrawals:
            refusals = await asyncio.to_thread(register.refusals, list(self._watched.values()))
            self._withdrawals = withdrawals
        now = time.time()
        for withdrawn, holder in self._watched.items():
            cause = (
                "the certificate has expired" if holder.valid_until < now else refusals.get(holder)
            )
            if cause and not withdrawn.done():
                withdrawn.set_exception(RefusedError(cause))


class EndedError(Exception):
    """The coordinator ends a call with this status."""

    def __init__(self, code: grpc.StatusCode, cause: str) -> None:
        super().__init__(cause)
        self.code = code


@asynccontextmanager
async def explaining(context: grpc.aio.ServicerContext[Any, Any], home: str) -> AsyncIterator[None]:
    """Turns a refusal into the call's status."""
    try:
        yield
    except EndedError as error:
        code, cause = error.code, str(error)
    except RefusedError as error:
        code, cause = grpc.StatusCode.PERMISSION_DENIED, str(error)
    except ProtocolError as error:
        code, cause = grpc.StatusCode.INVALID_ARGUMENT, str(error)
    except TooFastError as error:
        code, cause = grpc.StatusCode.RESOURCE_EXHAUSTED, str(error)
    except sql.exc.SQLAlchemyError:
        log.exception("the ledger failed", home=home)
        code, cause = grpc.StatusCode.UNAVAILABLE, "the coordinator cannot use its ledger"
    else:
        return
    log.warning("home refused", home=home, cause=cause)
    # A gateway that does not read would never take the status either.
    with suppress(TimeoutError):
        async with asyncio.timeout(_FAREWELL_TIMEOUT_S):
            await context.abort(code, cause)
