"""What a column's name, or the text around a number, says about a price."""

import re
from itertools import pairwise

_CODES = "eur|gbp|usd|chf|sek|nok|dkk|pln|czk|huf|ron|bgn|aud|nzd|cad|jpy"
_SIGNS = {"€": "EUR", "£": "GBP", "euro": "EUR", "euros": "EUR"}
_DOLLARS = {"USD", "AUD", "NZD", "CAD"}
# These narrow the currency down, where no code or sign gives it.
_COINS = {
    **{word: {"EUR", "CHF", *_DOLLARS} for word in ("ct", "cts", "cent", "cents", "centimes")},
    **{word: {"CHF"} for word in ("rp", "rappen")},
    **{word: {"PLN"} for word in ("gr", "groszy")},
    **{word: {"DKK", "NOK", "SEK"} for word in ("kr", "ore", "öre", "øre")},
    **{word: {"EUR"} for word in ("snt", "senttiä", "eurocent", "eurocents", "ceur", "céntimos")},
    **{word: {"GBP"} for word in ("p", "pence")},
    "$": _DOLLARS,
    "zł": {"PLN"},
    "kč": {"CZK"},
    "ft": {"HUF"},
}
_CENTS = {"c", *_COINS} - {"kr", "$", "zł", "kč", "ft"}
_PRICE = {"price", "prices", "spot", "rate", "tariff", "preis", "prix", "pris", "prijs", "hinta"}
_MONEY = rf"(?:[€£$]|{_CODES})"
_AROUND_NUMBER = re.compile(
    rf"(?i)(?P<sign>[-\N{{MINUS SIGN}}]?){_MONEY}? ?(?P<number>.*?\d) ?"
    rf"(?:{_MONEY}|{'|'.join(_CENTS)})?(?: ?/ ?[km]wh)?"
)


def words(text: str) -> list[str]:
    text = re.sub(r"(?i)([km]) ?w ?h(?:el?)?(?![a-z])", r" \1wh ", text)
    text = re.sub(rf"(?i)(?<=price)(?={_CODES})", " ", text)
    return re.findall(r"[^\W_]+|[€£$]", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text).lower())


def names_price(name: str) -> bool:
    said = set(words(name))
    per_energy = said & {"kwh", "mwh"} and (said & _CENTS or "per" in said or "$" in said)
    return bool(said & _PRICE or per_energy or currency_of(name))


def unit_of(text: str) -> str | None:
    said = set(words(text))
    if "mwh" in said:
        return "mwh"
    return ("cents" if said & _CENTS else "kwh") if "kwh" in said else None


def currency_of(text: str) -> str | None:
    for word in words(text):
        if word in _SIGNS or re.fullmatch(_CODES, word):
            return _SIGNS.get(word, word.upper())
    return None


def possible_currencies(text: str) -> set[str]:
    """Empty where the text says nothing of it."""
    if currency := currency_of(text):
        return {currency}
    per_energy = (coin for coin, unit in pairwise(words(text.replace("per", " "))) if "wh" in unit)
    return next(filter(None, map(_COINS.get, per_energy)), set())


def bare_number(cell: str) -> str:
    """`-€1.20`, `(1.20)` and `-1.20 EUR/MWh` all give `-1.20`. Text stays text."""
    if negative := re.fullmatch(r"\((.+)\)|(.*\d)-", cell):
        cell = f"-{negative[1] or negative[2]}"
    found = _AROUND_NUMBER.fullmatch(cell)
    return found["sign"] + found["number"] if found else cell
