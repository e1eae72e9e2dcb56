"""How much heat a layered tank holds, from one sensor at a known height.

Hot water lies on cold, so the sensor says only on which side of it the boundary is. We keep a
stack of slabs. A draw pushes a cold one in at the bottom, and the element warms the coldest until
it joins the one above. While the boundary is away from the sensor, draws are taken to be the usual
ones. Heating then tells the truth: the more cold water there is, the later and the slower the
sensor rises.

Volumes are shares of the tank, and heat is in kelvin of the whole tank.
"""

from collections.abc import Callable

from edge_agent.loads.tank.heat_plan import LOSS_PER_HOUR
from gridpact.units import HOUR_S

_Slabs = list[tuple[float, float]]
"""Volume and temperature, from the bottom up."""

MAINS_C = 10.0
_ROOM_C = 20
_LOSS_PER_S = LOSS_PER_HOUR / HOUR_S
# Half of the depth over which hot water gives way to cold.
_BLUR = 0.1
_TOLERANCE_K = 1.0
# A reading that falls faster than this has seen a draw.
_COOLING_K_PER_S = 1.5 / HOUR_S
_RISE_K = 0.3
# A sensor this near the cold end of the range has had the boundary pass it.
_PASSED = 0.15


class Layers:
    def __init__(self, sensor_height: float, reading_c: float) -> None:
        self._lowest_c = reading_c
        """Since the sensor was last seen to rise."""
        self._span = max(sensor_height - _BLUR, 0), min(sensor_height + _BLUR, 1)
        self._cold_c = min(MAINS_C, reading_c)
        self._slabs = self._drawn([(1, reading_c)], self._span[0] / 2)
        self._start = self._slabs
        """As they were when the heating began."""
        self._heat_k = self._volume = 0.0
        self._settled_c = reading_c

    @property
    def mean_c(self) -> float:
        return _mean_c(self._slabs, 0, 1)

    def at_c(self, height: float) -> float:
        return _mean_c(self._slabs, height - _BLUR / 2, height + _BLUR / 2)

    def take(
        self,
        reading_c: float,
        heat_k: float,
        use_k: float,
        draw_k: float,
        elapsed_s: float,
        top_c: float,
    ) -> float:
        """`use_k` is what usually leaves in this time, in draws of `draw_k`. Returns how much
        more the heating has shown to have left before now."""
        self._cold_c = min(self._cold_c, reading_c)
        kept, before_c = 1 - _LOSS_PER_S * elapsed_s, self.mean_c
        self._slabs, self._start = _cooled(self._slabs, kept), _cooled(self._start, kept)
        use_k = max(use_k - (before_c - self.mean_c), 0)
        self._settled_c = max(reading_c, self._settled_c - _COOLING_K_PER_S * elapsed_s)
        has_risen = heat_k > 0 and reading_c >= min(self._lowest_c + _RISE_K, top_c - _RISE_K / 2)
        self._lowest_c = reading_c if has_risen else min(self._lowest_c, reading_c)
        if has_risen and reading_c >= self._slabs[-1][1] - 2 * _TOLERANCE_K:
            # The heat has reached the sensor, and nothing above it is hotter.
            expected_c, self._slabs = self.mean_c + heat_k - use_k, [(1, reading_c)]
            self._start, self._heat_k, self._volume = self._slabs, 0, 0
            return expected_c - reading_c
        if reading_c < self._settled_c - _TOLERANCE_K:
            self._see_draw(reading_c, draw_k)
            self._slabs = _heated(self._slabs, heat_k)
        elif heat_k > 0:
            return self._see_heating(reading_c, heat_k, use_k, draw_k, has_risen)
        else:
            volume = min(self._volume_of(use_k), self._unseen_volume(self._slabs))
            self._slabs = self._nudged(self._drawn(self._slabs, volume))
        self._start, self._heat_k, self._volume = self._slabs, 0, 0
        return 0

    def _see_draw(self, reading_c: float, draw_k: float) -> None:
        slabs, was_c, self._settled_c = self._slabs, self._settled_c, reading_c
        aim_c = max(reading_c, self._cold_c + _TOLERANCE_K)
        volume = _solve(lambda each: self._sensed_c(self._drawn(slabs, each)) <= aim_c, 0, 1)
        self._slabs = self._drawn(slabs, volume)
        if reading_c < self._cold_c + _PASSED * (slabs[-1][1] - self._cold_c) <= was_c:
            # The tap ran on for who knows how long.
            self._slabs = self._drawn(self._slabs, self._volume_of(draw_k / 2))

    def _see_heating(
        self, reading_c: float, heat_k: float, use_k: float, draw_k: float, has_risen: bool
    ) -> float:
        self._heat_k += heat_k

        def after(volume: float) -> _Slabs:
            return _heated(self._drawn(self._start, volume), self._heat_k)

        volume = self._volume + min(self._volume_of(use_k), self._unseen_volume(self._start))
        expected = after(volume)
        error_k = self._sensed_c(expected) - reading_c
        if error_k > _TOLERANCE_K:
            aim_c = reading_c + _TOLERANCE_K
            volume = _solve(lambda each: self._sensed_c(after(each)) <= aim_c, volume, 1)
            if not has_risen:
                # There is more cold water than we thought, and no telling how much more.
                volume += min(self._volume_of(draw_k / 2), self._unseen_volume(after(volume)))
        elif error_k < -_TOLERANCE_K:
            aim_c = reading_c - _TOLERANCE_K
            volume = _solve(lambda each: self._sensed_c(after(each)) <= aim_c, -1, volume)
        self._slabs, self._volume = after(volume), volume
        if self._sensed_c(self._slabs) < reading_c - 2 * _TOLERANCE_K:
            # Nothing that we know of explains it, as when the sun or a boiler heats the tank too.
            self._slabs = [(share, max(each_c, reading_c)) for share, each_c in self._slabs]
            self._start, self._heat_k, self._volume = self._slabs, 0, 0
        return _mean_c(expected, 0, 1) - self.mean_c

    def _nudged(self, slabs: _Slabs) -> _Slabs:
        """The slab round the sensor takes its reading, and none above it is colder."""
        nudged: _Slabs = []
        bottom = floor_c = 0.0
        for share, each_c in slabs:
            if bottom <= self._span[0] + _BLUR / 2 and bottom + share >= self._span[1] - _BLUR / 2:
                each_c = floor_c = self._settled_c
                nudged = [(below, min(below_c, each_c)) for below, below_c in nudged]
            nudged.append((share, max(each_c, floor_c)))
            bottom += share
        return nudged

    def _unseen_volume(self, slabs: _Slabs) -> float:
        """How much could be drawn before the sensor noticed."""
        least_c, bottom = self._sensed_c(slabs) - 3 * _TOLERANCE_K, 0.0
        if least_c < self._cold_c + _TOLERANCE_K:
            return 1
        for share, each_c in slabs:
            if each_c >= least_c:
                break
            bottom += share
        return max(self._span[0] - bottom, 0)

    def _sensed_c(self, slabs: _Slabs) -> float:
        return _mean_c(slabs, *self._span)

    def _volume_of(self, heat_k: float) -> float:
        return heat_k / max(self._slabs[-1][1] - self._cold_c, 20)

    def _drawn(self, slabs: _Slabs, volume: float) -> _Slabs:
        """A negative volume takes a draw back."""
        if volume < 0:
            return _slice([*slabs, (-volume, slabs[-1][1])], -volume)
        return _slice([(volume, self._cold_c), *slabs], 0)


def _slice(slabs: _Slabs, start: float) -> _Slabs:
    """One tankful from a height on. Neighbours that are much alike become one."""
    kept: _Slabs = []
    bottom = -start
    for share, each_c in slabs:
        inside, bottom = min(bottom + share, 1) - max(bottom, 0), bottom + share
        if inside <= 1e-9:
            continue
        if kept and each_c - kept[-1][1] < _TOLERANCE_K:
            below, below_c = kept.pop()
            inside, each_c = inside + below, (inside * each_c + below * below_c) / (inside + below)
        kept.append((inside, each_c))
    return kept


def _heated(slabs: _Slabs, heat_k: float) -> _Slabs:
    (volume, level_c), *above = slabs
    while above and heat_k >= (lift_k := volume * (above[0][1] - level_c)):
        share, level_c = above.pop(0)
        volume, heat_k = volume + share, heat_k - lift_k
    return [(volume, level_c + heat_k / volume), *above]


def _cooled(slabs: _Slabs, kept: float) -> _Slabs:
    return [(share, _ROOM_C + kept * (each_c - _ROOM_C)) for share, each_c in slabs]


def _mean_c(slabs: _Slabs, low: float, high: float) -> float:
    total, bottom = 0.0, 0.0
    for share, each_c in slabs:
        total += each_c * max(min(bottom + share, high) - max(bottom, low), 0)
        bottom += share
    return total / (high - low)


def _solve(is_enough: Callable[[float], bool], low: float, high: float) -> float:
    """The least value in a range that is enough."""
    for _ in range(12):
        middle = (low + high) / 2
        low, high = (low, middle) if is_enough(middle) else (middle, high)
    return high
