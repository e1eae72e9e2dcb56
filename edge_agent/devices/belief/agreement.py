"""Sets the meter against what the loads were told, and against what they say of themselves."""

from collections.abc import Sequence

from edge_agent.devices.belief.standstill import LAG_S, Standstill
from gridpact.units import DAY_S

_TELLING_STEP_W = 300
# A battery or an export limit that we were not told of holds the meter about here.
_HELD_W = 30
_MOST_HELD_STEP_W = 5000
_EVEN_W = 10
# A smaller load is lost among the fridge and the lamps.
_LEAST_WITNESSED_W = 500
_LONGER_THAN_A_KETTLE_S = 480


class MeterCheck:
    """A meter that stands still while the other devices measure a step has frozen."""

    def __init__(self, standstill: Standstill) -> None:
        self._standstill = standstill
        self._before: tuple[float | None, dict[int, float]] = (None, {})
        self._stepped_at: float | None = None

    def take(
        self, meter_w: float, phases_w: Sequence[float], flows_w: dict[int, float], at: float
    ) -> None:
        """`flows_w` has what each other device adds to the meter, if that is known."""
        moved_at, before_w = self._before
        if moved_at != self._standstill.moved_at:
            self._before, self._stepped_at = (self._standstill.moved_at, flows_w), None
            return
        step_w = sum(flows_w[each] - before_w[each] for each in flows_w.keys() & before_w.keys())
        # A battery holds only the sum of the phases. Uneven ones move with the house.
        is_held = abs(meter_w) < _HELD_W and all(abs(each) < _EVEN_W for each in phases_w)
        if abs(step_w) < (_MOST_HELD_STEP_W if is_held else _TELLING_STEP_W):
            self._stepped_at = None
        elif self._stepped_at is None:
            self._stepped_at = at
        elif at - self._stepped_at >= LAG_S:
            self._standstill.doubt = "it does not show what the loads do"


class HiddenSource:
    """Whether something that we do not read feeds the house, which then seems to use nothing."""

    def __init__(self) -> None:
        self.is_likely = False
        self._used_at: float | None = None
        self._seen_at = -DAY_S * 2.0

    def take(self, house_w: float, at: float) -> None:
        if house_w > _HELD_W or self._used_at is None:
            self._used_at = at
        elif at - self._used_at > LAG_S:
            self._seen_at = at
        self.is_likely = house_w <= _HELD_W or at - self._seen_at < DAY_S


class Witness:
    """Whether the meter shows one load drawing.

    A kettle can come on or go off in the same instant, so the answer is often "cannot tell". It
    is "no" only if the meter did not stir, or if the whole house uses less than the load would.
    What other relays may have added or taken away proves nothing either way.
    """

    def __init__(self) -> None:
        self.is_drawing: bool | None = None
        self._off_w: float | None = None
        self._last_w: float | None = None
        self._asked_at: float | None = None
        self._is_new = False
        self._others: list[tuple[float, float]] = []
        self._off_others_w = [0.0]
        """What the other relays had lately been asked, when `_off_w` was read."""

    def take(
        self,
        house_w: float | None,
        asked_w: float,
        at: float,
        *,
        is_masked: bool,
        others_w: float = 0,
    ) -> None:
        """`house_w` is all that no device accounts for, with this load and the other relays'."""
        last_w, self._last_w = self._last_w, house_w
        earlier = [each for each in self._others[:-1] if each[0] >= at - LAG_S]
        self._others = [*earlier, *self._others[-1:], (at, others_w)]
        lately_w = [each_w for _, each_w in self._others]
        if asked_w < _LEAST_WITNESSED_W:
            self.is_drawing, self._off_w, self._asked_at = None, house_w, None
            self._off_others_w = lately_w
            return
        if self._asked_at is None:
            self._asked_at, self._is_new = at, True
        if house_w is None or last_w is None:
            self.is_drawing = None
            return
        rise_w = None if self._off_w is None else house_w - self._off_w
        own_rise = ((rise_w or 0) - max(others_w - min(self._off_others_w), 0)) / asked_w
        step = (house_w - last_w) / asked_w if min(lately_w) == max(lately_w) else 0
        if self._is_new:
            if own_rise >= 0.5:
                self.is_drawing, self._is_new = True, False
            elif at - self._asked_at >= LAG_S:
                self._is_new = False
                is_unstirred = rise_w is not None and abs(rise_w) < asked_w / 10
                may_have_taken_over = others_w < max(self._off_others_w)
                is_idle = is_unstirred and not (is_masked or may_have_taken_over)
                self.is_drawing = False if is_idle else None
        elif not self.is_drawing:
            if 0.75 < step < 1.3:
                self.is_drawing, self._off_w, self._off_others_w = True, last_w, lately_w
            elif 0.75 < own_rise < 1.3:
                # It has started softly, or the house only seemed to use less for a moment.
                self.is_drawing = None
        elif 0.75 < -step < 1.3 and rise_w is not None and rise_w < asked_w / 2:
            self.is_drawing = None
        if not (self._is_new or is_masked) and house_w < asked_w / 2:
            self.is_drawing = False


class OwnReadingCheck:
    """A load that says that it takes nothing, while the meter has shown it ever since it was
    switched on, has frozen."""

    def __init__(self) -> None:
        self.is_contradicted = False
        self._off_w: float | None = None
        self._asked_at: float | None = None

    def take(self, house_w: float | None, asked_w: float, own_w: float | None, at: float) -> None:
        if house_w is None or asked_w < _LEAST_WITNESSED_W or (own_w or 0) > _HELD_W:
            self.is_contradicted, self._off_w, self._asked_at = False, house_w, None
            return
        self._asked_at = at if self._asked_at is None else self._asked_at
        is_shown = self._off_w is not None and house_w - self._off_w > 0.85 * asked_w
        if not is_shown and at - self._asked_at >= LAG_S:
            self._off_w = None
        self.is_contradicted = is_shown and at - self._asked_at >= _LONGER_THAN_A_KETTLE_S
