"""What one interval calls for, by contract or by the home's own plan."""

from collections.abc import Mapping
from typing import NamedTuple

CURTAILMENT = "PV curtailment"
"""Stands among a bid's loads for output that the home would rather not make than pay to export."""


class Allotment(NamedTuple):
    """One load's part of what the contracts bought."""

    required_wh: float
    total_wh: float
    value_per_kwh: float


class Plan(NamedTuple):
    """What one interval calls for. A local plan has no contracts, and may have a share."""

    contracted_wh: int | None
    allotments: Mapping[str, Allotment]
    pv_limit_w: float | None = None
    share_w: float | None = None
    is_scarce: bool = False
    """The feeder is full, so what one home leaves unused has to offset another's excess."""
