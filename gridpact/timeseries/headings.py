"""What a column's name says about it: a time, a unit, a home's id, or something else."""

import re
from dataclasses import dataclass

from gridpact.units import HOUR_S


@dataclass(frozen=True)
class Unit:
    symbol: str
    scale: float  # to W, or to Wh
    is_energy: bool


UNITS = {
    "w": Unit("W", 1, is_energy=False),
    "kw": Unit("kW", 1e3, is_energy=False),
    "mw": Unit("MW", 1e6, is_energy=False),
    "wh": Unit("Wh", 1, is_energy=True),
    "kwh": Unit("kWh", 1e3, is_energy=True),
    "mwh": Unit("MWh", 1e6, is_energy=True),
}

_COUNTS_S = {"seconds?": 1, "minutes?|mins?": 60, "hours?|hrs?|^h$|^time h$": HOUR_S}
_ZONES = {"ces?t": "Europe/Brussels", "ees?t": "Europe/Helsinki", "wes?t": "Europe/Lisbon"}
# Tariffs, carbon intensity and irradiance have a unit of power or energy inside their own.
# A slash alone does not show one: `Energy / kWh` is a reading.
_RATIO = re.compile(
    r"(?i)(?:(?<![a-z])(?:per|p|c|ct|cents?|pence|sek|nok|dkk|k?g)|[$£€]|co[2₂]e?)"
    r"(?: ?/ ?|(?<=per)[ _])[km]wh|wh? ?(?:/|per) ?m\^?[2²]|(?<![a-z])w_m2"
)


def unit_of(name: str) -> Unit | None:
    """A unit in brackets outranks one elsewhere, as in `Output (W), 5 kW roof`."""
    for part in (" ".join(re.findall(r"[(\[][^()\[\]]*[)\]]", name)), name):
        spelling = re.sub(r"(?<=w) h\b", "h", _words(part).replace("wh h ", "w "))
        if found := [word for word in spelling.split() if word in UNITS]:
            return UNITS[found[-1]]
    return None


def is_per_kwp(name: str) -> bool:
    return _says(name, "(per|k?wh?) kwp")


def count_step_s(name: str) -> int | None:
    """The seconds in one count of a column such as `minute` or `hour`."""
    if unit_of(name):
        return None
    return next((step_s for words, step_s in _COUNTS_S.items() if _says(name, words)), None)


def names_time(name: str) -> bool:
    words = "(date)?time(stamp)?|date|start|end|from|utc|epoch|mtu"
    return count_step_s(name) is not None or (_says(name, words) and not unit_of(name))


def names_end(name: str) -> bool:
    return _says(name, "end|ending|to|until")


def names_utc(name: str) -> bool:
    return _says(name, "utc|gmt") and not re.search(r"[+-]\d", name)


def zone_named(name: str) -> str | None:
    """The zone of a column such as `MTU (CET/CEST)`, summer time included."""
    return next((zone for words, zone in _ZONES.items() if _says(name, words)), None)


def names_home_id(name: str) -> bool:
    return _says(name, "(lcl|meter)?id|mpan|^(home|house|household|customer|meter)$")


def names_other_quantity(name: str) -> bool:
    """Exports put costs and row numbers beside the readings, and those are not homes."""
    if _RATIO.search(name):
        return True
    words = "cost|price|charge|tariff|eur|gbp|usd|voltage|temperature|kvarh?|^index$|^unnamed"
    return _says(name, words) and (not unit_of(name) or _says(name, "price|eur|gbp|usd"))


def names_total(name: str) -> bool:
    return _says(name, "^(grand )?(total|sum)( in)?( [km]?wh?)?$")


def names_export(name: str) -> bool:
    return _says(name, "export(ed)?|feed in")


def _says(name: str, words: str) -> bool:
    return re.search(rf"\b(?:{words})\b", _words(name).strip()) is not None


def _words(name: str) -> str:
    # The capitals in kWh and KWP do not start words, as the one in startTime does.
    name = re.sub(r"(?i)\bk (?=w[hp]?\b)", "k", name)
    name = re.sub("(?i:kw)(?:[hp]|[HP](?![a-z]))?", lambda unit: f" {unit[0].lower()}", name)
    camel_split = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name)
    return " ".join(re.findall(r"[^\W\d_]+|\d+", camel_split.lower())) + " "
