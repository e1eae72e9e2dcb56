"""The six price services on loopback, written from what their clients and their replies show.

They share no code with the readers. Each refuses a request that the real one would refuse.
"""

import asyncio
import json
from contextlib import asynccontextmanager
from datetime import UTC, date, datetime, time, timedelta
from urllib.parse import parse_qsl, urlsplit
from zoneinfo import ZoneInfo

CET, DAY = ZoneInfo("Europe/Berlin"), timedelta(days=1)
EICS = {"10Y1001A1001A82H": "DE-LU", "10YFI-1--------U": "FI"}
PER_EUR = {"EUR": 1, "DKK": 7.5, "SEK": 11}


def cet(day, hour=0, minute=0):
    return int(datetime.combine(day, time(hour, minute), CET).timestamp())


def day_of(moment):
    return datetime.fromtimestamp(moment, CET).date()


def iso(moment, spelling="%Y-%m-%dT%H:%M:%SZ"):
    return datetime.fromtimestamp(moment, UTC).strftime(spelling)


def made_up(start):
    """Per MWh. Some are negative, and some repeat the one before."""
    return ((start // 900 - (start // 900 % 5 == 0)) * 7919 % 20_000 - 3000) / 100


class Services:
    def __init__(self, clock, price=made_up):
        self.clock, self.price = clock, price
        self.auctions = {}
        """When a day's prices come out, where that is not 12:57 on the day before."""
        self.down, self.replies = set(), {}
        """The services that answer 503, and replies that each is to give first."""
        self.requests, self.too_early, self._quiet_until = [], [], {}
        self.energinet_most_rows = None

    def asked(self, name):
        return [(moment, query) for moment, service, query in self.requests if service == name]

    def is_out(self, day, after_s=0):
        return self.clock.now() >= self.auctions.get(day, cet(day - DAY, 12, 57)) + after_s

    def quarters(self, start, end):
        starts = range(-(-int(start) // 900) * 900, int(end), 900)
        return [(each, self.price(each)) for each in starts if self.is_out(day_of(each))]

    def answer(self, target):
        parts, now = urlsplit(target), self.clock.now()
        name = {
            "/api": "entsoe",
            "/api/DayAheadPrices": "nordpool",
            "/price": "energy-charts",
            "/v1/marketdata": "awattar",
            "/dataset/DayAheadPrices": "energinet",
            "/api/nps/price": "elering",
        }.get(parts.path)
        if name is None:
            return 404, "", {}
        query = dict(parse_qsl(parts.query))
        self.requests.append((now, name, query))
        if now < self._quiet_until.get(name, 0):
            self.too_early.append((name, now))
        if self.replies.get(name):
            status, body, headers = self.replies[name].pop(0)
            if headers.get("Retry-After", "").isdecimal():
                self._quiet_until[name] = now + int(headers["Retry-After"])
            return status, body, headers
        if name in self.down:
            return 503, "<html>Down for maintenance</html>", {}
        try:
            status, body = getattr(self, name.replace("-", "_"))(query)
        except (KeyError, ValueError):
            return 400, "Bad request", {}
        return status, body if isinstance(body, str) else json.dumps(body), {}

    def entsoe(self, query):
        if query.get("securityToken") != "right-token":
            return 401, acknowledgement("Unauthorized. Missing or invalid security token")
        zone, edges = EICS[query["in_Domain"]], (query["periodStart"], query["periodEnd"])
        if (query["documentType"], query["out_Domain"]) != ("A44", query["in_Domain"]):
            raise ValueError
        start, end = (datetime.strptime(f"{each}Z", "%Y%m%d%H%M%z").timestamp() for each in edges)
        series, day = [], day_of(start)
        while cet(day) < end:
            starts = range(cet(day), cet(day + DAY), 900)
            if zone == "DE-LU" and self.clock.now() > cet(day - DAY, 10, 45):
                series.append(time_series(query, 2, starts, lambda at: self.price(at) + 3))
            if self.is_out(day):
                series.append(time_series(query, 1 if zone == "DE-LU" else 0, starts, self.price))
            day += DAY
        if "offset" not in query and len(series) > 100:
            return 400, acknowledgement("The amount of requested data exceeds allowed limit")
        if not (page := series[int(query.get("offset", 0)) :][:100]):
            return 200, acknowledgement("No matching data found for Data item ENERGY_PRICES")
        return 200, market_document("Publication", f"<type>A44</type>{''.join(page)}")

    def nordpool(self, query):
        day, area = date.fromisoformat(query["date"]), query["deliveryArea"]
        if query["market"] != "DayAhead" or area not in ("GER", "FI", "SE3", "NL", "DK1"):
            raise ValueError
        if day < day_of(self.clock.now()) - 60 * DAY:
            return 401, ""
        if not self.is_out(day):
            return 204, ""
        # Outside the euro, prices move once more when the exchange rate is fixed.
        is_final = query["currency"] == "EUR" or self.is_out(day, after_s=3 * 3600)
        rate = PER_EUR[query["currency"]] * (1 if is_final else 1.01)
        entries = [
            {
                "deliveryStart": iso(start),
                "deliveryEnd": iso(start + 900),
                "entryPerArea": {area: round(price * rate, 2)},
            }
            for start, price in self.quarters(cet(day), cet(day + DAY))
        ]
        states = [{"state": "Final" if is_final else "Preliminary", "areas": [area]}]
        return 200, {
            "currency": query["currency"],
            "multiAreaEntries": entries,
            "areaStates": states,
        }

    def energy_charts(self, query):
        zone = ZoneInfo({"FI": "Europe/Helsinki", "DE-LU": "CET", "NL": "CET"}[query["bzn"]])
        first, last = (date.fromisoformat(query[edge]) for edge in ("start", "end"))
        span = (datetime.combine(day, time(), zone).timestamp() for day in (first, last + DAY))
        if not (found := self.quarters(*span)):
            return 404, "no content available"
        starts, prices = zip(*found, strict=True)
        return 200, {"unix_seconds": starts, "price": prices, "unit": "EUR / MWh"}

    def awattar(self, query):
        if sum(moment > self.clock.now() - 86_400 for moment, _ in self.asked("awattar")) > 100:
            self.too_early.append(("awattar", self.clock.now()))
            return 429, ""
        hours = [
            {
                "start_timestamp": start * 1000,
                "end_timestamp": (start + 3600) * 1000,
                "marketprice": round(sum(self.price(start + 900 * n) for n in range(4)) / 4, 2),
                "unit": "Eur/MWh",
            }
            for start, _ in self.quarters(int(query["start"]) / 1000, int(query["end"]) / 1000)
            if start % 3600 == 0
        ]
        return 200, {"object": "list", "data": hours, "url": "/de/v1/marketdata"}

    def energinet(self, query):
        zone = UTC if query.get("timezone") == "UTC" else CET
        edges = (datetime.fromisoformat(query[edge]) for edge in ("start", "end"))
        areas = json.loads(query.get("filter", "{}")).get("PriceArea", ["DK1", "DK2", "DE"])
        records = [
            {
                "TimeUTC": iso(start, "%Y-%m-%dT%H:%M:%S"),
                "TimeDK": datetime.fromtimestamp(start, CET).strftime("%Y-%m-%dT%H:%M:%S"),
                "PriceArea": area,
                "DayAheadPriceEUR": price,
                "DayAheadPriceDKK": price * PER_EUR["DKK"],
            }
            for start, price in self.quarters(*(e.replace(tzinfo=zone).timestamp() for e in edges))
            for area in areas
        ]
        ordered = records if query.get("sort") == "TimeUTC asc" else records[::-1]
        limit = int(query.get("limit", 100)) or self.energinet_most_rows
        page = ordered[int(query.get("offset", 0)) :][:limit]
        return 200, {"total": len(records), "dataset": "DayAheadPrices", "records": page}

    def elering(self, query):
        start, end = (datetime.fromisoformat(query[edge]).timestamp() for edge in ("start", "end"))
        found = self.quarters(start, end + 1)
        data = {
            area: [{"timestamp": at, "price": price + 5 * (area != "fi")} for at, price in found]
            for area in ("ee", "fi", "lv", "lt")
        }
        return 200, {"success": True, "data": data}


def market_document(kind, body):
    tag = f"{kind}_MarketDocument"
    return f'<?xml version="1.0" encoding="utf-8"?><{tag} xmlns="urn:iec62325">{body}</{tag}>'


def acknowledgement(text):
    reason = f"<Reason><code>999</code><text>{text}</text></Reason>"
    return market_document("Acknowledgement", reason)


def time_series(query, sequence, starts, price):
    tag = "classificationSequence_AttributeInstanceComponent.position"
    points = "".join(
        f"<Point><position>{position}</position><price.amount>{price(at)}</price.amount></Point>"
        for position, at in enumerate(starts, 1)
        if position == 1 or price(at) != price(at - starts.step)
    )
    start, end = (iso(moment, "%Y-%m-%dT%H:%MZ") for moment in (starts.start, starts.stop))
    return (
        f"<TimeSeries><in_Domain.mRID>{query['in_Domain']}</in_Domain.mRID>"
        "<currency_Unit.name>EUR</currency_Unit.name>"
        "<price_Measure_Unit.name>MWH</price_Measure_Unit.name>"
        + (f"<{tag}>{sequence}</{tag}>" if sequence else "")
        + f"<curveType>A03</curveType><Period><timeInterval><start>{start}</start><end>{end}</end>"
        f"</timeInterval><resolution>PT{starts.step // 60}M</resolution>{points}</Period>"
        "</TimeSeries>"
    )


@asynccontextmanager
async def serving(clock, price=made_up):
    services = Services(clock, price)

    async def serve(reader, writer):
        target = (await reader.readuntil(b"\r\n\r\n")).split()[1].decode()
        status, body, headers = services.answer(target)
        lines = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
        writer.write(f"HTTP/1.0 {status} X\r\n{lines}\r\n{body}".encode())
        await writer.drain()
        writer.close()

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        services.url = f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        yield services
