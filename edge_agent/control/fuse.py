"""Keeps the flexible loads within what the main fuse can carry."""

from collections.abc import Mapping, Sequence

from edge_agent.loads.load import FlexibleLoad
from edge_agent.loads.outputs import MAINS_V
from edge_agent.settings import FuseSettings


def ceilings_w(
    fuse: FuseSettings,
    loads: Sequence[FlexibleLoad],
    wanted_w: Mapping[str, float],
    meter_w: float | None,
    phases_w: Sequence[float] | None,
    *,
    is_news: bool,
) -> dict[str, float]:
    """The most that each load may draw now. Earlier loads are served first and shed last.

    We do not know which phase a load is on, so each counts against the fullest. A load's own
    reading can be older than the meter's, so only the meter can take power away from it.
    A meter reading that is not news has been acted on already, and its headroom is spent.
    """
    if meter_w is None:
        return {load.name: 0 for load in loads}
    if not is_news:
        return {load.name: load.output.commanded_w for load in loads}
    drawn_w = {load.name: load.output.obeying_w for load in loads}
    if fuse.phases == 1:
        fullest_w = meter_w
    elif phases_w:
        fullest_w = max(phases_w)
    else:
        # At worst, all of our one-phase loads and the rest of the house share a phase.
        one_phase_w = sum(drawn_w[load.name] for load in loads if load.output.phases == 1)
        spread_w = sum(drawn_w.values()) - one_phase_w
        rest_w = meter_w - one_phase_w - spread_w
        fullest_w = one_phase_w + spread_w / 3 + max(rest_w, rest_w / 3)
    spare_w = fuse.current_a * MAINS_V - fullest_w
    ceilings = {}
    if spare_w < 0:
        for load in reversed(loads):
            shed_w = min(max(drawn_w[load.name], 0), -spare_w * load.output.phases)
            ceilings[load.name] = load.output.commanded_w
            if spare_w < 0:
                ceilings[load.name] = drawn_w[load.name] - shed_w
                spare_w += shed_w / load.output.phases
        return ceilings
    for load in loads:
        output = load.output
        ceilings[load.name] = max(output.commanded_w, drawn_w[load.name] + spare_w * output.phases)
        peak_w = output.peak_w(min(wanted_w[load.name], ceilings[load.name]))
        if peak_w <= ceilings[load.name]:
            spare_w = max(spare_w - max(peak_w - drawn_w[load.name], 0) / output.phases, 0)
    return ceilings
