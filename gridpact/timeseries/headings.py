"""What a column's name says about it: a time, a zone or a unit."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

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

_COUNTS_S = {
    "seconds?": 1,
    "minutes?|mins?": 60,
    "hours?|hrs?|^h$|^time h$|^(hora|ora|heure|stunde|uur|godzina|hodina|timme|tunti)$": HOUR_S,
}
_STARTS = (
    r"start\w*|from|begin\w*|von|ab|van|vanaf|debut|du|fra|fran|alku\w*|inicio|desde|inizio"
    "|dalle|od|poczatek|algus"
)
_ENDS = (
    r"end|ending|end(time|date|zeit\w*|datum)|to|until|till?|bis|\w+ende|ende|tot|eind\w*|fin|au"
    r"|slutt?(tid\w*|dat\w*)?|loppu\w*|paattymis\w*|hasta|fim|fine|alle|do|koniec|lopp"
)
_TIMES = (
    r"(date)?time(stamp)?|date|utc|epoch|mtu|datum\w*|dato|data|fecha|\w*zeit(punkt|stempel)?"
    r"|tijd\w*|tid(spunkt|punkt)?|horodat\w*|\w*aika|czas"
)
_LIGATURES = str.maketrans({"ø": "o", "æ": "ae", "ł": "l", "ß": "ss"})
_ZONES = {"ces?t": "Europe/Brussels", "ees?t": "Europe/Helsinki", "wes?t": "Europe/Lisbon"}
# Tariffs, carbon intensity and irradiance have a unit of power or energy inside their own.
# A slash alone does not show one: `Energy / kWh` is a reading.
_RATIO = re.compile(
    r"(?i)(?:(?<![a-z])(?:per|p|c|ct|cents?|pence|sek|nok|dkk|k?g)|[$£€]|co[2₂]e?)"
    r"(?: ?/ ?|(?<=per)[ _])[km]wh|wh? ?(?:/|per) ?m\^?[2²]|(?<![a-z])w_m2"
)


@lru_cache(maxsize=4096)
def unit_of(name: str) -> Unit | None:
    """A unit in brackets outranks one elsewhere, as in `Output (W), 5 kW roof`."""
    for part in (" ".join(re.findall(r"[(\[][^()\[\]]*[)\]]", name)), name):
        spelling = re.sub(r"(?<=w) h\b", "h", words(part).replace("wh h ", "w "))
        if found := [word for word in spelling.split() if word in UNITS]:
            return UNITS[found[-1]]
    return None


def is_per_kwp(name: str) -> bool:
    return _says(name, "(per|k?wh?) kwp")


def count_step_s(name: str) -> int | None:
    """The seconds in one count of a column such as `minute` or `hour`."""
    if unit_of(name):
        return None
    return next((step_s for word, step_s in _COUNTS_S.items() if _says(name, word)), None)


def counts_periods(name: str) -> bool:
    return _says(name, "^(settlement )?(period[eo]?|interval(lo|o)?|quarter|kwartier|position)$")


def names_time(name: str) -> bool:
    is_time = _says(name, f"{_TIMES}|{_STARTS}|^(interval |period )?({_ENDS})$|end")
    is_flow = unit_of(name) or _says(name, "grid|net|netz")  # as in `From grid`
    return count_step_s(name) is not None or (is_time and not is_flow)


def names_start(name: str) -> bool:
    return _says(name, _STARTS)


def names_end(name: str) -> bool:
    return _says(name, _ENDS) and not names_start(name)


def offset_named(name: str) -> int | None:
    """The seconds ahead of UTC of a column such as `Time (UTC)` or `Time (UTC+1)`."""
    if found := re.search(r"(?i)(?:utc|gmt) ?([+-])([01]?\d)(?::?([0-5]\d))?(?![\d/])", name):
        return int(f"{found[1]}1") * (int(found[2]) * HOUR_S + int(found[3] or 0) * 60)
    return 0 if _says(name, "utc|gmt") and not re.search(r"(?i)[+-]\d|bst", name) else None


def zone_named(name: str) -> str | None:
    """The zone of a column such as `MTU (CET/CEST)`, summer time included."""
    return next((zone for word, zone in _ZONES.items() if _says(name, word)), None)


def names_ratio(name: str) -> bool:
    return _RATIO.search(name) is not None


def folded(text: str) -> str:
    """In lower case, with no accents."""
    text = text.lower()
    if text.isascii():
        return text
    letters = unicodedata.normalize("NFKD", text.translate(_LIGATURES))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def _says(name: str, pattern: str) -> bool:
    return re.search(rf"\b(?:{pattern})\b", words(name).strip()) is not None


@lru_cache(maxsize=4096)
def words(name: str) -> str:
    """Folded, with a space after each word and each number."""
    name = name[:300]
    # The capitals in kWh and KWP do not start words, as the one in startTime does.
    name = re.sub(r"(?i)\bk (?=w[hp]?\b)", "k", name)
    name = re.sub("(?i:kw)(?:[hp]|[HP](?![a-z]))?", lambda unit: f" {unit[0].lower()}", name)
    camel_split = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name)
    return " ".join(re.findall(r"[^\W\d_]+|\d+", folded(camel_split))) + " "
