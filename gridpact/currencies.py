"""Default prices are written for the euro. This gives their size in other currencies."""

# Round figures, since a cap or a ramp need only be of the right size. Never convert money by them.
_PER_EURO = {
    2: "AUD BGN BAM NZD SGD",
    5: "AED BRL ILS MYR PLN RON SAR",
    10: "CNY DKK HKD MAD NOK SEK",
    20: "MDL MXN ZAR",
    25: "CZK",
    50: "MKD PHP THB TRY TWD UAH",
    100: "ALL INR RSD",
    150: "ISK JPY KES",
    400: "HUF",
    1000: "CLP",
    1500: "KRW NGN",
    5000: "COP",
    20_000: "IDR VND",
}
_SCALES = {code: scale for scale, codes in _PER_EURO.items() for code in codes.split()}


def price_scale(currency: str) -> int:
    """1 for the currencies near the euro, and for any that is not known."""
    return _SCALES.get(currency, 1)
