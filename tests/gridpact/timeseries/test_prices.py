import json
import re
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from typer.testing import CliRunner

from coordinator.cli import program
from gridpact.errors import InputError
from gridpact.timeseries.prices import PriceHints, read_prices

HELSINKI = ZoneInfo("Europe/Helsinki")
# The hours from 23:00 UTC on 26 October 2024. Europe's clocks go back after the second.
START = int(datetime.fromisoformat("2024-10-26T23:00Z").timestamp())
EXPECTED = [(START + 3600 * n, 3600, p) for n, p in enumerate([0.0415, -0.0025, 0.007, 1.2345])]
PLAIN = """start,price_eur_per_mwh
2024-10-26T23:00Z,41.5
2024-10-27T00:00Z,-2.5
2024-10-27T01:00Z,7
2024-10-27T02:00Z,1234.5
"""
ENTSOE = """\
"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)","Intraday Price (EUR/MWh)"
"27/10/2024 01:00:00 - 27/10/2024 02:00:00","BZN|DE-LU","Sequence 1","41.50","9"
"27/10/2024 01:00:00 - 27/10/2024 02:00:00","BZN|DE-LU","Sequence 2","55.00",""
"27/10/2024 02:00:00 (CEST) - 27/10/2024 02:00:00 (CET)","BZN|DE-LU","Sequence 1","-2.50",""
"27/10/2024 02:00:00 (CET) - 27/10/2024 03:00:00 (CET)","BZN|DE-LU","Sequence 1","7.00",""
"27/10/2024 03:00:00 - 27/10/2024 04:00:00","BZN|DE-LU","Sequence 1","1234.50",""
"""
OLD_ENTSOE = """"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|FI"
"27.10.2024 01:00 - 27.10.2024 02:00","41.50","EUR"
"27.10.2024 02:00 - 27.10.2024 03:00","-2.50","EUR"
"27.10.2024 02:00 - 27.10.2024 03:00","7.00","EUR"
"27.10.2024 03:00 - 27.10.2024 04:00","1234.50","EUR"
"27.10.2024 04:00 - 27.10.2024 05:00","n/e",""
"""
SPREADSHEET = """Pörssisähkö
;
Time;Hinta (snt/kWh)
27.10.2024 4:00;123,45
27.10.2024 3:00;0,7
27.10.2024 3:00;-0,25

27.10.2024 2:00;4,15
27.10.2024 2:00;4,15
"""


def nordpool(areas=("FI",)):
    hours = ["26T23", "27T00", "27T01", "27T02", "27T03"]
    entries = [
        {
            "deliveryStart": f"2024-10-{start}:00:00Z",
            "deliveryEnd": f"2024-10-{end}:00:00Z",
            "entryPerArea": {area: price if area == "FI" else 1 for area in areas},
        }
        for start, end, price in zip(hours, hours[1:], [41.5, -2.5, 7, 1234.5], strict=False)
    ]
    return json.dumps({"currency": "EUR", "multiAreaEntries": entries[::-1] + entries[:1]})


def read(folder, text, encoding="utf-8", **hints):
    (path := folder / "prices.csv").write_text(text, encoding=encoding)
    return read_prices(path, PriceHints(**hints))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    ("text", "hints"),
    [
        (PLAIN, {}),
        (PLAIN, {"timezone": HELSINKI, "unit": "kwh"}),
        (PLAIN.replace("_eur_per_mwh", ""), {"unit": "mwh"}),
        (PLAIN.replace("Z,", "Z,€"), {}),
        (PLAIN.replace("_eur_per_mwh", "\n,€/MWh").replace("-2.5", "(2.5)"), {}),
        (ENTSOE, {}),
        (OLD_ENTSOE, {"timezone": HELSINKI}),
        (SPREADSHEET, {"timezone": HELSINKI}),
        (nordpool(), {}),
        (nordpool(["SE3", "FI"]), {"area": "fi"}),
    ],
    ids=range(10),
)
def test_every_spelling_gives_the_same_prices(tmp_path, text, hints, encoding):
    assert read(tmp_path, text, encoding, **hints).prices == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SPREADSHEET, "line 4: the time has no UTC offset; pass --timezone"),
        (PLAIN.replace("_eur_per_mwh", ""), "line 1: 'price' names no unit"),
        ("time,EUR/kWh\n01/02/2024 00:00Z,1\n01/02/2024 01:00Z,2", "pass --date-order dmy"),
        ("time,a EUR/kWh,b EUR/kWh\n2024-01-01T00Z,1,2\n2024-01-01T01Z,1,2", "pass --area"),
        (PLAIN.replace("price_eur_per_mwh", "home_kwh"), "looks like power or energy"),
        (PLAIN + "2024-10-27T02:00Z,3", "line 6: repeats the time of line 5"),
        (PLAIN.replace(",7", ",seven"), "line 4: 'seven' in 'price_eur_per_mwh' is not a number"),
        (PLAIN.replace(",7", ",7e30"), "is too large for a price"),
        (nordpool(["SE3", "FI"]), "has prices for FI, SE3; choose one with --area"),
        (nordpool()[:-9], "line 1: is not valid JSON"),
        (nordpool().replace("41.5", "Infinity"), "2024-10-26T23:00:00+00:00 is too large"),
        ('{"error": "busy"}', "is not a reply of any of ENTSO-E"),
        ("x" * (8 << 20) + "x", "is larger than the limit of 8 MiB"),
    ],
    ids=range(13),
)
def test_a_refusal_names_the_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("export", "clean", "count"),
    [
        ("entsoe-fi-hourly-dst-days.csv", "prices-fi-2024-hourly.csv", 24 + 23 + 24 + 25),
        ("entsoe-fi-15min-autumn-dst.csv", "prices-fi-2025-26-15min.csv", 4 * (24 + 25)),
    ],
)
def test_real_exports_agree_with_the_same_prices_in_utc(reference, export, clean, count):
    folder = reference / "data" / "prices"
    rows = [line.split(",") for line in (folder / clean).read_text().splitlines()[1:]]
    per_mwh = {datetime.fromisoformat(row[0]).timestamp(): float(row[2]) for row in rows}

    found = read_prices(folder / export, PriceHints())

    assert (len(found.prices), found.currency) == (count, "EUR")
    for price in found.prices:
        assert price.per_kwh * 1000 == pytest.approx(per_mwh[price.start])


def test_the_command_lists_utc_starts_and_warns_of_gaps(tmp_path):
    (path := tmp_path / "prices.csv").write_text(SPREADSHEET.replace("0,7", ""))

    result = CliRunner().invoke(program, ["prices", str(path), "--timezone", "EET", "--json"])

    assert json.loads(result.stdout) == [
        {"start": "2024-10-26T23:00:00Z", "price_per_kwh": 0.0415},
        {"start": "2024-10-27T00:00:00Z", "price_per_kwh": -0.0025},
        {"start": "2024-10-27T02:00:00Z", "price_per_kwh": 1.2345},
    ]
    assert "no prices from 2024-10-27T01:00:00Z to 2024-10-27T02:00:00Z" in result.stderr


@pytest.mark.parametrize(("coin", "currency"), [("Rp.", "CHF"), ("ct", "CHF"), ("gr", "PLN")])
def test_a_countrys_small_coin_is_a_hundredth(tmp_path, coin, currency):
    path = tmp_path / "prices.csv"
    path.write_text(f"time,price {coin}/kWh\n2024-06-13T00:00Z,12\n2024-06-13T01:00Z,8\n")
    found = read_prices(path, PriceHints(currency=currency))
    assert [price.per_kwh for price in found.prices] == [0.12, 0.08]
