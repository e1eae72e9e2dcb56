"""How much power a battery really takes and gives, by how full it is."""

from edge_agent.loads.uptake import Uptake
from gridpact.units import DAY_S, HOUR_S, energy_wh

_BAND_PCT = 2
# Its reading may be of the other side of its converter.
_FOLLOWING = 0.85
_REFUSAL_S = 300
# A limit may be due to the cold, or to a setting that has changed since.
_LIMIT_LASTS_S = 3 * DAY_S
_REFUSAL_LASTS_S = 3 * HOUR_S
# Outside this range its own limits on the charge explain a refusal.
_MIDDLE_PCT = (35, 75)
_STEP_S = 60


class Taper:
    """A way is 1 for charging and -1 for discharging."""

    def __init__(self, rated_w: float, wh_per_pct: float) -> None:
        self._rated_w = rated_w
        self._wh_per_pct = wh_per_pct
        self._uptakes = {1: Uptake(), -1: Uptake()}
        self._limits: dict[tuple[int, int], tuple[float, float]] = {}
        """The power, and until when it holds, by the way and the band."""
        self._clock_s = self._refusing_until = 0.0

    @property
    def is_refusing(self) -> bool:
        return self._clock_s < self._refusing_until

    def take(
        self, commanded_w: float, power_w: float | None, soc_pct: float | None, elapsed_s: float
    ) -> None:
        self._clock_s += elapsed_s
        for way, uptake in self._uptakes.items():
            uptake.take(max(way * commanded_w, 0), power_w and way * power_w, elapsed_s)
            if not uptake.least_offer_w or soc_pct is None:
                uptake.refused_s = 0
                continue
            key, until = (way, int(soc_pct // _BAND_PCT)), self._clock_s + _LIMIT_LASTS_S
            if uptake.refused_s >= _REFUSAL_S:
                if _MIDDLE_PCT[0] < soc_pct < _MIDDLE_PCT[1]:
                    self._refusing_until = self._clock_s + _REFUSAL_LASTS_S
                else:
                    self._limits[key] = 0, self._clock_s + DAY_S
            elif (settled_w := uptake.settled_w) is None:
                continue
            elif settled_w < _FOLLOWING * uptake.least_offer_w:
                self._limits[key] = settled_w, until
            elif key in self._limits and settled_w > _FOLLOWING * self._limits[key][0]:
                # One that takes all that it is offered may take more.
                self._limits[key] = 1.25 * settled_w, until

    def able_wh(self, way: int, soc_pct: float, duration_s: float) -> float:
        """What it can take, or as a negative number give, from this charge on."""
        if not self._limits:
            return way * energy_wh(self._rated_w, duration_s)
        total_wh = 0.0
        while duration_s > 0:
            power_w, until = self._limits.get((way, int(soc_pct // _BAND_PCT)), (0, 0))
            power_w = min(power_w, self._rated_w) if until > self._clock_s else self._rated_w
            step_wh = way * energy_wh(power_w, min(duration_s, _STEP_S))
            total_wh, soc_pct = total_wh + step_wh, soc_pct + step_wh / self._wh_per_pct
            duration_s -= _STEP_S
        return total_wh
