"""Real replies of the price services, and the portals' downloads."""

import csv
import json
import re
from datetime import datetime
from statistics import fmean
from zoneinfo import ZoneInfo

import openpyxl
import pytest

from gridpact.errors import InputError
from gridpact.timeseries.prices import NoPricesError, PriceHints, read_prices
from gridpact.timeseries.prices.zones import ZONES, zone_code

# Each with its count of prices, and three of them as the notes on the files give them.
REPLIES = {
    "nordpool-indices-fi-15min.json": (
        96,
        {"2025-05-06T22:00": 22.34, "2025-05-07T10:00": 57.84, "2025-05-07T21:45": 94.16},
    ),
    "entsoe-es.xml": (
        2 * 24 + 2 * 96,
        {"2025-09-28T22:00": 51.6, "2025-10-01T00:45": 100, "2025-10-02T21:45": 103.27},
    ),
    "entsoe-de-lu-60min-and-15min.xml": (
        48,
        {"2024-10-05T22:00": 67.04, "2024-10-06T12:00": -0.01, "2024-10-07T21:00": 79.12},
    ),
    "energy-charts-de-lu.json": (
        48,
        {"2024-12-09T23:00": 92.85, "2024-12-11T16:00": 445.08, "2024-12-11T22:00": 135.96},
    ),
    "awattar.json": (17, {"2025-08-02T05:00": 84.7, "2025-08-02T13:00": 0, "2025-08-02T21:00": 95}),
    "elering-ee-autumn-dst.csv": (
        113,
        {"2025-10-25T20:00": 36.91, "2025-10-26T00:45": 20.10, "2025-10-26T01:00": 12.12},
    ),
}
MIDNIGHT = 1_761_948_000 + 3600  # 1 November 2025 in CET


def at(text):
    return datetime.fromisoformat(f"{text.removesuffix('Z')}Z").timestamp()


def read(folder, text, encoding="utf-8", **hints):
    (path := folder / "prices").write_text(text, encoding=encoding)
    return read_prices(path, PriceHints(**hints))


def sample(reference, name):
    return (reference / "data/prices/services" / name).read_text("latin-1")


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("name", REPLIES)
def test_a_saved_reply_needs_no_flag(tmp_path, reference, name, encoding):
    count, per_mwh = REPLIES[name]

    found = read(tmp_path, sample(reference, name), encoding)

    assert (len(found.prices), found.currency) == (count, "EUR")
    assert [each.end for each in found.prices[:-1]] == [each.start for each in found.prices[1:]]
    by_start = {each.start: each.per_kwh * 1000 for each in found.prices}
    assert {time: by_start[at(time)] for time in per_mwh} == pytest.approx(per_mwh)


def test_awattar_s_times_may_have_been_turned_into_seconds(tmp_path, reference):
    text = sample(reference, "awattar.json")

    assert read(tmp_path, text.replace("000,", ",")).prices == read(tmp_path, text).prices


def test_a_reply_from_before_the_auction_says_so(tmp_path, reference):
    with pytest.raises(NoPricesError, match="Nord Pool had not published them"):
        read(tmp_path, sample(reference, "nordpool-indices-not-yet-published.json"))


def test_the_hourly_auction_is_taken_where_no_sequence_is_given(tmp_path, reference):
    text = sample(reference, "entsoe-de-lu-60min-and-15min.xml")
    unnumbered, count = re.subn("<classificationSequence.*", "", text)

    assert count == 2
    assert read(tmp_path, unnumbered).prices == read(tmp_path, text).prices


@pytest.mark.parametrize(
    ("name", "areas", "more"),
    [
        ("prices-smard-quarter-hours.csv", ["DE-LU", "de", "Deutschland/Luxemburg"], {}),
        ("prices-smard-english.csv", ["DE-LU", "Germany", "Germany/Luxembourg"], {}),
        ("prices-energinet.csv", ["DK1", "dk-1"], {"timezone": None}),
        ("prices-ember.csv", [None, "NL", "Netherlands"], {"timezone": None}),
    ],
)
def test_a_portal_s_download_gives_its_zone_s_prices(reference, name, areas, more):
    folder = reference / "data/exports/remade"
    rows = csv.DictReader((folder / "expected-prices.csv").read_text().splitlines())
    right = next(row for row in rows if row["file"] == name)
    for area in areas:
        hints = {"timezone": ZoneInfo(right["timezone"]), "area": area} | more

        found = read_prices(folder / name, PriceHints(**hints))

        starts, durations_s, per_kwh = zip(*found.prices, strict=True)
        assert (starts[0], len(starts)) == (at(right["first_start_utc"]), int(right["count"]))
        assert (set(durations_s), found.currency) == ({int(right["interval_minutes"]) * 60}, "EUR")
        assert per_kwh[0] * 1000 == pytest.approx(float(right["first_eur_per_mwh"]))
        assert fmean(per_kwh) * 1000 == pytest.approx(float(right["mean_eur_per_mwh"]), abs=1e-4)


def test_the_market_s_currency_picks_its_column(reference):
    path = reference / "data/exports/remade/prices-energinet.csv"

    found = read_prices(path, PriceHints(area="DK2", currency="DKK"))

    assert (found.prices[-1].per_kwh, found.currency) == (1.0132918, "DKK")
    assert found.summary.startswith("took 'SpotPriceDKK' as prices per MWh, for DK2: 48 prices")


@pytest.mark.parametrize("form", ["reversed", "capitals", "serials", "workbook"])
def test_a_download_that_was_saved_again_gives_the_same(tmp_path, reference, form):
    original, path = reference / "data/exports/remade/prices-energinet.csv", tmp_path / "again"
    rows = [line.split(";") for line in original.read_text().splitlines()]
    book = openpyxl.Workbook()
    book.active.append(rows[0])
    for row in rows[1:]:
        moments = [datetime.fromisoformat(cell) for cell in row[:2]]
        book.active.append([*moments, row[2], *(float(cell.replace(",", ".")) for cell in row[3:])])
        if form == "serials":
            row[:2] = (f"{at(cell) / 86_400 + 25_569:.8f}".replace(".", ",") for cell in row[:2])
    text = "\n".join(";".join(row[::-1] if form == "reversed" else row) for row in rows)
    path.write_text(text.upper() if form == "capitals" else text)
    if form == "workbook":
        book.save(path)

    again, first = (read_prices(each, PriceHints(area="DK1")) for each in (path, original))

    assert (again.prices, again.currency) == (first.prices, "EUR")


def table(*names):
    cells = "".join(f";{index + 1}" for index in range(len(names)))
    return f"time;{';'.join(names)}\n2025-11-01T00:00Z{cells}\n2025-11-01T01:00Z{cells}\n"


@pytest.mark.parametrize(
    ("names", "area"),
    [
        (["Neighbours DE/LU [€/MWh]", "Germany/Luxembourg [€/MWh]"], "DE"),
        (["DE/AT/LU [€/MWh]", "Österreich [€/MWh]"], "AT"),
        (["Dänemark 1 [€/MWh]", "Dänemark 2 [€/MWh]"], "DK2"),
        (["Prix de gros FR €/MWh", "Prix de gros DE €/MWh"], "DE-LU"),
        (["price_ee_eur_mwh", "price_fi_eur_mwh"], "FI"),
        (["DE/LU [€/MWh]", "Anrainer DE/LU [€/MWh]"], "Anrainer"),
        (["net price EUR/MWh", "price EUR/MWh"], "price EUR/MWh"),
    ],
)
def test_an_area_picks_its_own_column(tmp_path, names, area):
    assert read(tmp_path, table(*names), area=area).prices[0].per_kwh == 0.002


def energy_charts(quarters, price=1):
    starts = [MIDNIGHT + 900 * each for each in quarters]
    return json.dumps({"unix_seconds": starts, "price": [price] * len(starts), "unit": "EUR / MWh"})


@pytest.mark.parametrize(
    ("quarters", "minutes"),
    [([0, 1, 4, 8], [15] * 4), ([0, 4, 12], [60] * 3), ([94, 95, 96], [15] * 3), ([4], [15])],
)
def test_a_price_with_no_end_never_fills_a_gap(tmp_path, quarters, minutes):
    found = read(tmp_path, energy_charts(quarters))

    assert [each.duration_s / 60 for each in found.prices] == minutes


def entsoe(end="2025-11-01T23:00Z", more="", point="<position>1</position>", currency="EUR"):
    return (
        f"<Publication_MarketDocument><TimeSeries>{more}<curveType>A03</curveType>"
        "<in_Domain.mRID>10YNL----------L</in_Domain.mRID><price_Measure_Unit.name>MWH"
        f"</price_Measure_Unit.name><currency_Unit.name>{currency}</currency_Unit.name><Period>"
        f"<timeInterval><start>2025-10-31T23:00Z</start><end>{end}</end></timeInterval>"
        f"<resolution>PT15M</resolution><Point>{point}<price.amount>5</price.amount></Point>"
        "</Period></TimeSeries></Publication_MarketDocument>"
    )


SEQUENCE = "classificationSequence_AttributeInstanceComponent.position"
INTRADAY = "<contract_MarketAgreement.type>A07</contract_MarketAgreement.type>"
OLD_HEADER = '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","BZN|FI"\n'


@pytest.mark.parametrize(
    ("text", "hints", "message"),
    [
        (table("Anrainer DE/LU [€/MWh]"), {"area": "DE-LU"}, "has no prices for DE-LU, only"),
        (table("Belgium [€/MWh]"), {"area": "NL"}, "has no prices for NL, only 'Belgium"),
        (table("NPS Eesti"), {"area": "FI"}, "has no prices for FI"),
        (table("NPS Eesti"), {"currency": "SEK"}, "is in EUR, but market.currency is SEK"),
        (table("pris öre/kWh"), {"currency": "EUR"}, "is in DKK or NOK or SEK, but"),
        (table("Hinta snt/kWh"), {"currency": "SEK"}, "is in EUR, but"),
        (table("rate p/kWh"), {"currency": "EUR"}, "is in GBP, but"),
        (table("SEK/kWh", "NOK/kWh"), {}, "in NOK and SEK; choose one with --currency"),
        (table("FI EUR/MWh", "SE3 SEK/MWh"), {}, "could have its prices in"),
        (OLD_HEADER + '"27.10.2024 01:00 - 27.10.2024 02:00","4"\n', {"area": "EE"}, "not for EE"),
        (entsoe(), {"area": "BE"}, "has prices for NL, but not for BE"),
        (entsoe(currency="PLN"), {"currency": "EUR"}, "is in PLN, but"),
        (entsoe(more=f"<{SEQUENCE}>2</{SEQUENCE}>"), {}, "has no prices"),
        (entsoe(more=INTRADAY), {}, "has no prices"),
        (entsoe(end="9999-01-01T00:00Z"), {}, "more prices than the limit of 200,000"),
        (entsoe(point="<position>97</position>"), {}, "outside its period"),
        (entsoe(point=""), {}, "has a Point with no position"),
        (entsoe()[:-9], {}, "line 1: is not valid XML"),
        (entsoe(more="<a/>" * 500_000), {}, "more tags than the limit"),
        ('<?xml version="1.0"?><!DOCTYPE a [<!ENTITY b "c">]>' + entsoe(), {}, "has a DOCTYPE"),
        (energy_charts([0, 1]).replace("MWh", "kWh"), {}, "not in a currency per MWh"),
        (energy_charts([0, 1], "dear"), {}, "is not a sound reply of Energy-Charts: price.0"),
        (energy_charts([10**30]), {}, "not in the years from 1970 to 2199"),
    ],
    ids=range(23),
)
def test_what_could_be_misread_is_refused(tmp_path, text, hints, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(tmp_path, text, **hints)


@pytest.mark.parametrize(("code", "zone"), ZONES.items(), ids=ZONES)
def test_each_zone_is_found_by_its_names_and_has_a_sound_eic(code, zone):
    assert {zone_code(name) for name in (code.lower(), f"BZN|{code}", zone.eic)} == {code}
    # The last character of an EIC checks the others.
    alphabet = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ-"
    total = sum(alphabet.index(mark) * (16 - place) for place, mark in enumerate(zone.eic[:15]))
    assert alphabet[36 - (total - 1) % 37] == zone.eic[15]
    assert ZoneInfo(zone.timezone)


def test_a_mark_for_a_missing_price_is_not_billed(tmp_path):
    reply = {"unix_seconds": [1718236800, 1718240400], "price": [50, 99999], "unit": "EUR / MWh"}
    (path := tmp_path / "reply.json").write_text(json.dumps(reply))
    with pytest.raises(InputError, match=r"01:00:00.*99999 EUR per MWh, which no auction allows"):
        read_prices(path, PriceHints())
