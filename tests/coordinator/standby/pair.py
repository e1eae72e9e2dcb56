"""Two coordinator processes of one area, on the real clock."""

import asyncio
import os
import re
import socket
import sys
from contextlib import AsyncExitStack, asynccontextmanager, closing, suppress
from types import SimpleNamespace
from uuid import uuid4

from coordinator.identity.authority import Authority
from coordinator.ledger import Ledger
from coordinator.ledger.location import PostgresArea
from tests.postgres import PASSWORD

SETTINGS = """
listen = "{address}"
area = "{area}"
ledger = "{url}"
takeover_s = {takeover_s}
page = {{ listen = "{page}" }}
generators = [{{ name = "diesel", capacity_kw = 25, linear_cost = 0.3 }}]
[market]
interval_s = {interval_s}
gate_lead_s = {lead_s}
answer_timeout_s = {timeout_s}
forward_intervals = 1
trade_wh = 1
first_price_per_kwh = 0.3
"""


def spare_addresses(count):
    sockets = [socket.create_server(("127.0.0.1", 0)) for _ in range(count)]
    addresses = [f"127.0.0.1:{each.getsockname()[1]}" for each in sockets]
    for each in sockets:
        each.close()
    return addresses


class Running:
    def __init__(self, process, config, address, page):
        self.process, self.config, self.address, self.page = process, config, address, page

    @property
    def log(self):
        return self.config.with_suffix(".log").read_text()

    async def says(self, pattern, since=0):
        while not (match := re.search(pattern, self.log[since:])):
            assert self.process.returncode is None, self.log
            await asyncio.sleep(0.02)
        return match

    def signal(self, number):
        """To the coordinator and to the `timeout` that ends it if the test run is killed."""
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, number)


@asynccontextmanager
async def _coordinator(config, address, page, **values):
    config.write_text(SETTINGS.format(address=address, page=page, **values))
    command = ("timeout", "-s", "KILL", "200", sys.executable, "-m", "coordinator", "run", "-c")
    environment = os.environ | {"PGPASSWORD": PASSWORD}
    with config.with_suffix(".log").open("w") as log:
        process = await asyncio.create_subprocess_exec(
            *command, config, stderr=log, env=environment, start_new_session=True
        )
    running = Running(process, config, address, page)
    try:
        yield running
    finally:
        if process.returncode is None:
            running.signal(9)
        await process.wait()
        print(running.log)


@asynccontextmanager
async def running_pair(folder, postgres, *, interval_s, takeover_s=30):
    """They start together, and the lock decides which is which."""
    area, authority = f"area-{uuid4().hex}", Authority.create(folder / "authority.pem")
    values = {"area": area, "url": postgres.url_with(None), "takeover_s": takeover_s}
    values |= {"interval_s": interval_s, "lead_s": interval_s - 0.1, "timeout_s": interval_s / 2}
    addresses = spare_addresses(4)
    async with AsyncExitStack() as stack, asyncio.timeout(150):
        both = [
            await stack.enter_async_context(_coordinator(folder / name, *own, **values))
            for name, own in (("a.toml", addresses[:2]), ("b.toml", addresses[2:]))
        ]
        roles = {(await each.says("listening|standing by"))[0]: each for each in both}
        ledger = stack.enter_context(closing(Ledger(PostgresArea(postgres.url, area), "EUR")))
        yield SimpleNamespace(
            active=roles["listening"],
            standby=roles["standing by"],
            authority=authority,
            ledger=ledger,
        )
