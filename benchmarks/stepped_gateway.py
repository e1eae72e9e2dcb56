"""A gateway that runs one cycle at each moment on its standard input. footprint.py starts it."""

import asyncio
import sys
from pathlib import Path

import edge_agent.commands.without_rich  # noqa: F401
from edge_agent.service import open_agent
from edge_agent.settings import GatewaySettings
from gridpact.logs import configure_logging
from gridpact.settings import load_settings
from gridpact.units import DAY_S
from simulators.clock import VirtualClock


async def main(config: Path, start: int) -> None:
    settings, clock = load_settings(config, GatewaySettings), VirtualClock(start)
    moments = asyncio.StreamReader()
    protocol = asyncio.StreamReaderProtocol(moments)
    await asyncio.get_running_loop().connect_read_pipe(lambda: protocol, sys.stdin)
    async with open_agent(settings, clock) as agent, agent.side_tasks():
        async for line in moments:
            clock.advance_to(int(line))
            await agent.cycle()
            if clock.now() % DAY_S == 0:
                await agent.prune()
            print(flush=True)


if __name__ == "__main__":
    configure_logging()
    asyncio.run(main(Path(sys.argv[1]), int(sys.argv[2])))
