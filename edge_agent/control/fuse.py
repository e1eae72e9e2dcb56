"""Keeps the flexible loads within what the main fuse can carry.

We do not know which phase a load is on, so each counts against the fullest. A load's own reading
can be older than the meter's, so only the meter can take power away from it. The meter's can be
older too, or frozen, so headroom that has been handed out counts as spent until the meter shows it.
"""

from collections.abc import Mapping, Sequence
from math import inf
from typing import NamedTuple

from edge_agent.devices.belief.agreement import MeterCheck
from edge_agent.devices.belief.standstill import LAG_S
from edge_agent.devices.roles import Meter
from edge_agent.loads.load import FlexibleLoad
from edge_agent.settings import FuseSettings
from gridpact.units import HOUR_S

# A load may have been taking less than we thought, so that a small cut does nothing.
_STUBBORN_S = 15
_USUAL_S = 3 * HOUR_S


class _Moment(NamedTuple):
    at: float
    meter_w: float
    drawn_w: float
    on_a_phase_w: float


class FuseGuard:
    def __init__(self, fuse: FuseSettings, meter: Meter) -> None:
        self._fuse = fuse
        self._meter = meter
        self._phase_check = MeterCheck(meter.standstill)
        self._meter_polls = 0
        self._moments: list[_Moment] = []
        self._over_since: float | None = None
        self._watched: tuple[float, float] | None = None
        """Since when, and until when."""

    def ceilings_w(
        self, loads: Sequence[FlexibleLoad], wanted_w: Mapping[str, float], fed_w: float, at: float
    ) -> dict[str, float]:
        """The most that each load may draw now. Earlier loads are served first and shed last.

        `fed_w` is what PV and batteries give. `at` is on the monotonic clock.
        """
        meter_w, polls = self._meter.power_w, self._meter.poll_count
        if meter_w is None:
            return {load.name: 0 for load in loads}
        if polls == self._meter_polls:
            return {load.name: load.output.commanded_w for load in loads}
        self._meter_polls = polls
        drawn_w = {load.name: max(load.output.obeying_w, 0) for load in loads}
        if phases_w := self._meter.phase_powers_w:
            # A battery can hide a one-phase load from the meter's total, but not from its phases.
            alone_w = sum(drawn_w[load.name] for load in loads if load.output.phases == 1)
            self._phase_check.take(meter_w, phases_w, {0: alone_w}, at)
        spare_w = self._fuse.phase_w - self._fullest_w(loads, drawn_w, meter_w, fed_w)
        self._note_room(loads, drawn_w, spare_w, at)
        on_a_phase_w = _on_a_phase_w(loads, drawn_w)
        unseen_w = self._unseen_w(_Moment(at, meter_w, sum(drawn_w.values()), on_a_phase_w))
        if spare_w >= 0:
            self._over_since = None
            return _handed_out(loads, wanted_w, max(spare_w - unseen_w, 0))
        self._over_since = at if self._over_since is None else self._over_since
        insistence = 4 ** min((at - self._over_since) // _STUBBORN_S, 4)
        return _shed(loads, drawn_w, -spare_w * insistence)

    def _fullest_w(
        self,
        loads: Sequence[FlexibleLoad],
        drawn_w: Mapping[str, float],
        meter_w: float,
        fed_w: float,
    ) -> float:
        if self._fuse.phases == 1:
            return meter_w
        if phases_w := self._meter.phase_powers_w:
            return max(phases_w)
        # At worst the rest of the house shares a phase with our one-phase loads, and all that
        # is generated goes into the other two.
        rest_w = meter_w + fed_w - sum(drawn_w.values())
        return _on_a_phase_w(loads, drawn_w) + max(rest_w, rest_w / 3)

    def _unseen_w(self, now: _Moment) -> float:
        """How much more our loads draw on a phase than the meter has yet shown."""
        # While the meter stands still, nothing since has been shown.
        oldest = now.at - self._meter.standstill.still_s(now.at) - LAG_S
        moments = self._moments = [each for each in self._moments if each.at >= oldest]
        if not moments or now.meter_w != moments[-1].meter_w or now.drawn_w < moments[-1].drawn_w:
            moments.append(now)
        elif now.drawn_w == moments[-1].drawn_w:
            moments[-1] = now
        return max(
            0,
            *(
                min(
                    now.drawn_w - then.drawn_w - (now.meter_w - then.meter_w),
                    now.on_a_phase_w - then.on_a_phase_w,
                )
                for then in moments
            ),
        )

    def _note_room(
        self, loads: Sequence[FlexibleLoad], drawn_w: Mapping[str, float], spare_w: float, at: float
    ) -> None:
        """Each load could have what is spare, and what it and the later ones draw."""
        since, last = self._watched or (at, at)
        self._watched = since, at
        weight = min((at - last) / min(at - since, _USUAL_S), 1) if at > since else 1
        for load in reversed(loads):
            output = load.output
            spare_w += drawn_w[load.name] / output.phases
            usual_w = spare_w if output.phase_room_w == inf else output.phase_room_w
            output.phase_room_w = usual_w + weight * (spare_w - usual_w)


def _on_a_phase_w(loads: Sequence[FlexibleLoad], drawn_w: Mapping[str, float]) -> float:
    return sum(drawn_w[load.name] / load.output.phases for load in loads)


def _shed(
    loads: Sequence[FlexibleLoad], drawn_w: Mapping[str, float], excess_w: float
) -> dict[str, float]:
    ceilings = {}
    for load in reversed(loads):
        ceilings[load.name] = load.output.commanded_w
        if excess_w > 0:
            shed_w = min(drawn_w[load.name], excess_w * load.output.phases)
            # A battery that is discharging goes on.
            ceilings[load.name] = min(drawn_w[load.name] - shed_w, ceilings[load.name])
            excess_w -= shed_w / load.output.phases
    return ceilings


def _handed_out(
    loads: Sequence[FlexibleLoad],
    wanted_w: Mapping[str, float],
    spare_w: float,
) -> dict[str, float]:
    ceilings = {}
    for load in loads:
        output = load.output
        own_w = output.obeying_w
        ceilings[load.name] = max(output.commanded_w, own_w + spare_w * output.phases)
        peak_w = output.peak_w(min(wanted_w[load.name], ceilings[load.name]))
        if peak_w <= ceilings[load.name]:
            spare_w = max(spare_w - max(peak_w - own_w, 0) / output.phases, 0)
    return ceilings
