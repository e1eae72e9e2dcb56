"""Checks on the numbers that arrive. Each raises ProtocolError."""

from collections.abc import Sequence
from math import gcd
from typing import TypeVar

from gridpact.errors import ProtocolError
from gridpact.intervals import Interval, is_interval_length

_Item = TypeVar("_Item")

_YEAR_3000 = 32_503_680_000
# Both stores hold signed 64-bit integers.
_LARGEST_STORED = (1 << 63) - 1


def checked_interval(start: int, length_s: int) -> Interval:
    if not (is_interval_length(length_s) and 0 <= start < _YEAR_3000 and start % length_s == 0):
        raise ProtocolError(f"no interval of {length_s} s starts at {start}")
    return Interval(start, length_s)


def checked_moment(moment: float) -> float:
    if not 0 <= moment < _YEAR_3000:
        raise ProtocolError(f"{moment} s after 1970 is out of range")
    return moment


def at_most(limit: int, items: Sequence[_Item], what: str) -> Sequence[_Item]:
    if len(items) > limit:
        raise ProtocolError(f"a message may hold {limit} {what}, not {len(items)}")
    return items


def whole(amount: int, step: int) -> int:
    if amount % step:
        raise ProtocolError(f"{amount} is not a multiple of the agreed step of {step}")
    return amount // step


def all_whole(amounts: Sequence[int], step: int) -> tuple[int, ...]:
    if len(amounts) == 1:
        return (whole(amounts[0], step),)
    # Every amount is a multiple of the step if their greatest common divisor is.
    if gcd(*amounts) % step:
        return tuple(whole(amount, step) for amount in amounts)
    return tuple([amount // step for amount in amounts])


def storable(number: int) -> int:
    if number > _LARGEST_STORED:
        raise ProtocolError(f"{number} is too large")
    return number
