"""Divides whole trades among equal claims."""

from collections.abc import Sequence


def share_pro_rata(trades: int, claims: Sequence[int], *, turn: int) -> list[int]:
    """What is left after rounding down goes one trade each, starting further on at each turn."""
    total = sum(claims)
    if trades == total:
        return list(claims)
    shares = [trades * claim // total for claim in claims]
    rounded_down = [index for index, claim in enumerate(claims) if trades * claim % total]
    for place in range(trades - sum(shares)):
        shares[rounded_down[(turn + place) % len(rounded_down)]] += 1
    return shares
