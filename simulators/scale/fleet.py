"""Many gateways in one process, each on the real uplink with its own certificate and connection."""

import asyncio
from collections.abc import Sequence
from pathlib import Path

from edge_agent.identity.enrolment import identity_from
from edge_agent.settings import GatewaySettings
from edge_agent.trading.uplink import Uplink
from gridpact.wire.channel import Credentials
from simulators.backtest.direct_market import MemoryStore
from simulators.scale.bare import CONNECTING_AT_ONCE
from simulators.scale.gateway import LightGateway, Watch
from simulators.scale.homes import MadeUpHome

_NO_METER = {"url": "tcp://127.0.0.1:502", "profile": "eastron-sdm630"}
_LOOK_PERIOD_S = 0.1


class Fleet:
    def __init__(
        self,
        homes: Sequence[MadeUpHome],
        identities: Sequence[Credentials],
        address: str,
        folder: Path,
    ) -> None:
        self.watch = Watch()
        self.gateways = [LightGateway(home, self.watch) for home in homes]
        self._running: list[asyncio.Task[None]] = []
        self._uplinks = []
        # An uplink reads only its name and identity from these, and never writes to the store.
        settings, self._store = (
            GatewaySettings.model_validate({"meter": _NO_METER}),
            MemoryStore(""),
        )
        for gateway, credentials in zip(self.gateways, identities, strict=True):
            path = folder / f"{gateway.home.name}.json"
            path.write_text(identity_from(credentials, [address]).model_dump_json())
            own = settings.model_copy(update={"home": gateway.home.name, "identity": path})
            self._uplinks.append(Uplink(own, gateway.again, self._store))

    @property
    def connected(self) -> int:
        return sum(uplink.connected.is_set() for uplink in self._uplinks)

    async def connect(self) -> None:
        turns = asyncio.Semaphore(CONNECTING_AT_ONCE)

        async def start(uplink: Uplink) -> None:
            async with turns:
                self._running.append(asyncio.create_task(uplink.run()))
                await uplink.connected.wait()

        await asyncio.gather(*map(start, self._uplinks))

    async def until_greeted_again(self) -> None:
        """Nothing paces them but their own back-off."""
        greeted = [gateway.greetings for gateway in self.gateways]
        while self.connected < len(self.gateways) or any(  # noqa: ASYNC110
            gateway.greetings == before
            for gateway, before in zip(self.gateways, greeted, strict=True)
        ):
            await asyncio.sleep(_LOOK_PERIOD_S)

    async def close(self) -> None:
        for task in self._running:
            task.cancel()
        await asyncio.gather(*self._running, return_exceptions=True)
        self._store.close()
