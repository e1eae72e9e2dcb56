"""Fetches from a price service or the operator's URL, within a bounded size and time."""

import asyncio
import logging
from datetime import UTC
from email.utils import parsedate_to_datetime
from functools import cache
from typing import NamedTuple
from urllib.parse import urlsplit

import httpx

from gridpact.errors import InputError
from gridpact.textfiles import MIB
from gridpact.timeseries.prices import PRICE_LIMIT_MIB
from gridpact.units import DAY_S

_HEADERS = {"Accept-Encoding": "identity", "User-Agent": "gridpact"}
_UNSTATED_WAIT_S = 900

# httpx would log each URL whole, and price services take their keys in it.
logging.getLogger("httpx").setLevel(logging.WARNING)

_trusted_authorities = cache(httpx.create_ssl_context)


class Reply(NamedTuple):
    status: int
    body: bytes


class WaitError(InputError):
    """The server has asked to be left alone for a while."""

    def __init__(self, name: str, status: int, wait_s: float) -> None:
        super().__init__(f"{name}: answered with HTTP status {status}; waiting {wait_s:.0f} s")
        self.wait_s = wait_s
        self.is_rate_limit = status == httpx.codes.TOO_MANY_REQUESTS


def public_name(url: str) -> str:
    """The host alone, since any other part may hold a key."""
    return urlsplit(url).netloc.rpartition("@")[2]


async def download(name: str, url: str, timeout_s: float, now: float) -> Reply:
    """No error holds any part of the URL."""
    try:
        async with asyncio.timeout(timeout_s):
            # Loading them blocks for a while.
            trusted = await asyncio.to_thread(_trusted_authorities)
            async with (
                httpx.AsyncClient(timeout=None, verify=trusted) as client,
                client.stream("GET", url, headers=_HEADERS) as response,
            ):
                return await _reply(response, name, now)
    except TimeoutError:
        raise InputError(f"{name}: no whole reply in {timeout_s:g} s") from None
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        raise InputError(f"{name}: cannot be reached ({type(error).__name__})") from None


async def _reply(response: httpx.Response, name: str, now: float) -> Reply:
    status, retry_after = response.status_code, response.headers.get("Retry-After")
    if status == httpx.codes.TOO_MANY_REQUESTS or (response.is_error and retry_after):
        raise WaitError(name, status, _wait_s(retry_after or "", now))
    if response.is_redirect:
        raise InputError(f"{name}: redirects elsewhere; give the final address in [grid.prices]")
    body = bytearray()
    async for chunk in response.aiter_bytes():
        body += chunk
        if len(body) > PRICE_LIMIT_MIB * MIB:
            raise InputError(f"{name}: is larger than the limit of {PRICE_LIMIT_MIB} MiB")
    return Reply(status, bytes(body))


def _wait_s(retry_after: str, now: float) -> float:
    """It is a count of seconds or a date. At most a day, or one slip could end all prices."""
    try:
        if retry_after.replace(".", "", 1).isdecimal():
            return min(float(retry_after), DAY_S)
        moment = parsedate_to_datetime(retry_after)
        return min(max(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() - now, 0), DAY_S)
    except (ValueError, OverflowError):
        return _UNSTATED_WAIT_S
