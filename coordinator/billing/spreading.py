"""Shares a known total out over intervals."""

from collections.abc import Sequence
from itertools import accumulate, pairwise


def spread(total_wh: int, weights: Sequence[int]) -> list[int]:
    """In proportion, or evenly if all weigh nothing. The parts add up exactly."""
    running = list(accumulate(weights if any(weights) else [1] * len(weights), initial=0))
    return [b - a for a, b in pairwise(total_wh * each // running[-1] for each in running)]
