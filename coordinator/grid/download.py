"""Fetches a price file from the operator's URL, within a bounded size and time."""

import asyncio
import logging
from urllib.parse import urlsplit

import httpx

from gridpact.errors import InputError
from gridpact.textfiles import MIB
from gridpact.timeseries.prices import PRICE_LIMIT_MIB

# httpx would log each URL whole, and price services take their keys in it.
logging.getLogger("httpx").setLevel(logging.WARNING)


def public_name(url: str) -> str:
    """The host alone, since any other part may hold a key."""
    return urlsplit(url).netloc.rpartition("@")[2]


async def download(url: str, timeout_s: float) -> bytes | None:
    """None where the server has nothing at that address."""
    try:
        async with asyncio.timeout(timeout_s):
            # Loading the trusted authorities blocks for a while.
            client = await asyncio.to_thread(httpx.AsyncClient, timeout=None)
            headers = {"Accept-Encoding": "identity"}
            async with client, client.stream("GET", url, headers=headers) as response:
                return await _body(response, public_name(url))
    except TimeoutError as error:
        raise InputError(f"{public_name(url)}: no whole reply in {timeout_s:g} s") from error
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        cause = f"cannot be reached ({type(error).__name__})"
        raise InputError(f"{public_name(url)}: {cause}") from error


async def _body(response: httpx.Response, name: str) -> bytes | None:
    if response.status_code in (httpx.codes.NO_CONTENT, httpx.codes.NOT_FOUND):
        return None
    if response.is_redirect:
        raise InputError(f"{name}: redirects elsewhere; set grid.prices.url to the final address")
    if not response.is_success:
        raise InputError(f"{name}: answered with HTTP status {response.status_code}")
    body = bytearray()
    async for chunk in response.aiter_bytes():
        body += chunk
        if len(body) > PRICE_LIMIT_MIB * MIB:
            raise InputError(f"{name}: is larger than the limit of {PRICE_LIMIT_MIB} MiB")
    return bytes(body)
