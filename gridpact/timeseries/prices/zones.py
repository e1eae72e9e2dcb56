"""Europe's bidding zones, and the names that files and people give them."""

import re
import unicodedata
from typing import NamedTuple


class BiddingZone(NamedTuple):
    eic: str
    timezone: str
    currency: str = "EUR"


ZONES = {
    "AT": BiddingZone("10YAT-APG------L", "Europe/Vienna"),
    "BE": BiddingZone("10YBE----------2", "Europe/Brussels"),
    "BG": BiddingZone("10YCA-BULGARIA-R", "Europe/Sofia"),
    "CH": BiddingZone("10YCH-SWISSGRIDZ", "Europe/Zurich", "CHF"),
    "CZ": BiddingZone("10YCZ-CEPS-----N", "Europe/Prague", "CZK"),
    "DE-LU": BiddingZone("10Y1001A1001A82H", "Europe/Berlin"),
    "DK1": BiddingZone("10YDK-1--------W", "Europe/Copenhagen", "DKK"),
    "DK2": BiddingZone("10YDK-2--------M", "Europe/Copenhagen", "DKK"),
    "EE": BiddingZone("10Y1001A1001A39I", "Europe/Tallinn"),
    "ES": BiddingZone("10YES-REE------0", "Europe/Madrid"),
    "FI": BiddingZone("10YFI-1--------U", "Europe/Helsinki"),
    "FR": BiddingZone("10YFR-RTE------C", "Europe/Paris"),
    "GR": BiddingZone("10YGR-HTSO-----Y", "Europe/Athens"),
    "HR": BiddingZone("10YHR-HEP------M", "Europe/Zagreb"),
    "HU": BiddingZone("10YHU-MAVIR----U", "Europe/Budapest", "HUF"),
    "IE": BiddingZone("10Y1001A1001A59C", "Europe/Dublin"),
    "IT-Calabria": BiddingZone("10Y1001C--00096J", "Europe/Rome"),
    "IT-Centre-North": BiddingZone("10Y1001A1001A70O", "Europe/Rome"),
    "IT-Centre-South": BiddingZone("10Y1001A1001A71M", "Europe/Rome"),
    "IT-North": BiddingZone("10Y1001A1001A73I", "Europe/Rome"),
    "IT-Sardinia": BiddingZone("10Y1001A1001A74G", "Europe/Rome"),
    "IT-Sicily": BiddingZone("10Y1001A1001A75E", "Europe/Rome"),
    "IT-South": BiddingZone("10Y1001A1001A788", "Europe/Rome"),
    "LT": BiddingZone("10YLT-1001A0008Q", "Europe/Vilnius"),
    "LV": BiddingZone("10YLV-1001A00074", "Europe/Riga"),
    "NL": BiddingZone("10YNL----------L", "Europe/Amsterdam"),
    "NO1": BiddingZone("10YNO-1--------2", "Europe/Oslo", "NOK"),
    "NO2": BiddingZone("10YNO-2--------T", "Europe/Oslo", "NOK"),
    "NO3": BiddingZone("10YNO-3--------J", "Europe/Oslo", "NOK"),
    "NO4": BiddingZone("10YNO-4--------9", "Europe/Oslo", "NOK"),
    "NO5": BiddingZone("10Y1001A1001A48H", "Europe/Oslo", "NOK"),
    "PL": BiddingZone("10YPL-AREA-----S", "Europe/Warsaw", "PLN"),
    "PT": BiddingZone("10YPT-REN------W", "Europe/Lisbon"),
    "RO": BiddingZone("10YRO-TEL------P", "Europe/Bucharest", "RON"),
    "RS": BiddingZone("10YCS-SERBIATSOV", "Europe/Belgrade", "RSD"),
    "SE1": BiddingZone("10Y1001A1001A44P", "Europe/Stockholm", "SEK"),
    "SE2": BiddingZone("10Y1001A1001A45N", "Europe/Stockholm", "SEK"),
    "SE3": BiddingZone("10Y1001A1001A46L", "Europe/Stockholm", "SEK"),
    "SE4": BiddingZone("10Y1001A1001A47J", "Europe/Stockholm", "SEK"),
    "SI": BiddingZone("10YSI-ELES-----O", "Europe/Ljubljana"),
    "SK": BiddingZone("10YSK-SEPS-----K", "Europe/Bratislava"),
}

# In English, in German as SMARD writes them, in Estonian as Elering does, and as they are at home.
_COUNTRIES = {
    "AT": "austria osterreich",
    "BE": "belgium belgien belgie belgique",
    "BG": "bulgaria bulgarien",
    "CH": "switzerland schweiz suisse",
    "CZ": "czechia czech tschechien cesko",
    "DE": "germany deutschland ger luxembourg luxemburg lu",
    "DK": "denmark danemark danmark",
    "EE": "estonia estland eesti",
    "ES": "spain spanien espana",
    "FI": "finland finnland suomi soome",
    "FR": "france frankreich",
    "GR": "greece griechenland",
    "HR": "croatia kroatien hrvatska",
    "HU": "hungary ungarn",
    "IE": "ireland irland",
    "IT": "italy italien italia",
    "LT": "lithuania litauen lietuva leedu",
    "LV": "latvia lettland latvija lati",
    "NL": "netherlands niederlande nederland",
    "NO": "norway norwegen norge",
    "PL": "poland polen polska",
    "PT": "portugal",
    "RO": "romania rumanien tel",
    "RS": "serbia serbien",
    "SE": "sweden schweden sverige",
    "SI": "slovenia slowenien slovenija",
    "SK": "slovakia slowakei slovensko",
}
_COUNTRY_OF = {
    name: code for code, names in _COUNTRIES.items() for name in (code.lower(), *names.split())
}
_BY_EIC = {zone.eic: code for code, zone in ZONES.items()}
_BY_WORDS = {" ".join(re.findall(r"[a-z]+|\d", code.lower())): code for code in ZONES} | {
    "de": "DE-LU",
    "it nord": "IT-North",
}
_WORDS_OF_NAMES = {*_COUNTRY_OF, *" ".join(_BY_WORDS).split(), "bzn", "sem", "the", "republic"}
_NEIGHBOURS = re.compile("(?i)anrainer|neighbou?r")


def zone_code(name: str) -> str | None:
    """`de`, `Germany`, `BZN|DE-LU` and that zone's EIC all give `DE-LU`."""
    name = name.strip().upper()
    named = zones_named(name)
    is_only_a_name = _WORDS_OF_NAMES.issuperset(_words(name.lower()))
    only = named.pop() if len(named) == 1 and is_only_a_name else None
    return _BY_EIC.get(name) or (only if only in ZONES else None)


def zones_named(heading: str) -> set[str]:
    """What a heading says that its prices are for: zones, countries of several, or neighbours."""
    if _NEIGHBOURS.search(heading):
        return {"neighbours"}
    words, named = _words(heading), set()
    for index, word in enumerate(words):
        following = [each.lower() for each in words[index + 1 : index + 3]]
        if country := _COUNTRY_OF.get(word.lower()):
            spellings = (" ".join([country.lower(), *following[:count]]) for count in (2, 1, 0))
            zone = next(filter(None, map(_BY_WORDS.get, spellings)), country)
            # In small letters, `de`, `at` and `no` are more often words than countries.
            if word.isupper() or len(word) > 3 or zone[-1].isdecimal():
                named.add(zone)
    return named


def _words(text: str) -> list[str]:
    bare = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return re.findall(r"[^\W\d_]+|\d+", bare)
