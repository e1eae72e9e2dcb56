"""A tank of equal layers, as real ones are: hot water lies on cold, and the two hardly mix.

A tap pushes the whole column up. The element warms its own layer, which rises into any colder
ones above it, so the water below the element stays cold. Conduction and losses are slow, and are
worked out about once a minute.
"""

import math
from collections import deque
from dataclasses import dataclass

from gridpact.units import HOUR_S
from simulators.physics.relay import Relay
from simulators.physics.specs import TankSpec
from simulators.physics.tank import WATER_J_PER_L_K, Tank

# Water conducts 0.6 W/(m K). The rest stands for the steel wall.
_CONDUCTIVITY_W_PER_M_K = 1.0
_HEIGHT_PER_WIDTH = 3
_EXCHANGE_EVERY_S = 60
_LONGEST_SPAN_S = 300
_SHORTEST_SPAN_S = 1
_FLOW_L_PER_S = 10 / 60
_FLOWING_SPAN_S = 10


@dataclass
class _Tap:
    left_wh: float
    was_cold: bool = False


class LayeredTank(Tank):
    """`layers_c` runs from the bottom up. `temperature_c` is their mean; setting it stirs them."""

    def __init__(self, spec: TankSpec, relay: Relay | None = None) -> None:
        count = spec.layers
        self.layers_c = [spec.start_c] * count

        def layer_at(height: float) -> int:
            return min(int(height * count), count - 1)

        self._element = layer_at(spec.element_height)
        self._sensor = layer_at(spec.sensor_height)
        self._thermostat = layer_at(spec.thermostat_height or spec.element_height)
        self._layer_j_per_k = spec.volume_l * WATER_J_PER_L_K / count
        width_m = (4 * spec.volume_l / 1000 / math.pi / _HEIGHT_PER_WIDTH) ** (1 / 3)
        area_m2, thickness_m = math.pi * width_m**2 / 4, _HEIGHT_PER_WIDTH * width_m / count
        self._between_w_per_k = _CONDUCTIVITY_W_PER_M_K * area_m2 / thickness_m
        self._unexchanged_s = 0.0
        self._taps: deque[_Tap] = deque()
        super().__init__(spec, relay)

    @property
    def temperature_c(self) -> float:
        return sum(self.layers_c) / len(self.layers_c)

    @temperature_c.setter
    def temperature_c(self, value_c: float) -> None:
        self.layers_c = [value_c] * len(self.layers_c)

    @property
    def sensor_c(self) -> float:
        return self.layers_c[self._sensor]

    @property
    def outlet_c(self) -> float:
        return self.layers_c[-1]

    @property
    def _at_thermostat_c(self) -> float:
        return self.layers_c[self._thermostat]

    def draw(self, wanted_wh: float) -> None:
        """Opens a tap, which runs after any that are open already."""
        if wanted_wh:
            self.draws += 1
            self._taps.append(_Tap(wanted_wh))

    def _flow(self, span_s: float) -> None:
        """A tap mixes hot water down. Of cold water it takes no more litres than of warm."""
        spec, layers = self._spec, self.layers_c
        layer_wh_per_k = self._layer_j_per_k / HOUR_S
        left = _FLOW_L_PER_S * span_s * len(layers) / spec.volume_l  # in layers
        while self._taps and left > 0:
            tap, top_c = self._taps[0], layers[-1]
            if top_c < spec.comfort_c and not tap.was_cold:
                tap.was_cold = True
                self.cold_draws += 1
            wanted = tap.left_wh / (layer_wh_per_k * (max(top_c, spec.comfort_c) - spec.cold_c))
            moved = min(wanted, left, 1.0)
            self.drawn_wh += moved * layer_wh_per_k * (top_c - spec.cold_c)
            layers = [
                own_c + moved * (below_c - own_c)
                for own_c, below_c in zip(layers, (spec.cold_c, *layers), strict=False)
            ]
            left -= moved
            if moved == wanted:
                self._taps.popleft()
            else:
                tap.left_wh *= 1 - moved / wanted
        self.layers_c = _settled(layers)

    def _next_switch(self) -> tuple[float, float]:
        """Losses are left out, so a switch is neared in a few ever shorter spans."""
        longest_s = _FLOWING_SPAN_S if self._taps else _LONGEST_SPAN_S
        if not (heater_w := self.heater_w):
            return longest_s, math.nan
        off_c = min(self.thermostat_c, self._backup_off_c if self.on_backup else math.inf)
        lacking_k = sum(off_c - each for each in self.layers_c[self._element :] if each < off_c)
        span_s = lacking_k * self._layer_j_per_k / heater_w
        return min(max(span_s, _SHORTEST_SPAN_S), longest_s), math.nan

    def _warm(self, heater_w: float, span_s: float) -> None:
        if self._taps:
            self._flow(span_s)
        if heater_w:
            self.layers_c[self._element] += heater_w * span_s / self._layer_j_per_k
            self.layers_c = _settled(self.layers_c)
        self._unexchanged_s += span_s
        if self._unexchanged_s >= _EXCHANGE_EVERY_S:
            self._exchange(self._unexchanged_s)
            self._unexchanged_s = 0.0

    def _exchange(self, span_s: float) -> None:
        layers, room_c = self.layers_c, self._spec.room_c
        passed = self._between_w_per_k * span_s / self._layer_j_per_k
        steps = math.ceil(4 * passed)  # longer steps would swing
        passed /= steps
        for _ in range(steps):
            below, above = (layers[0], *layers), (*layers[1:], layers[-1])
            layers = [
                own_c + passed * (below_c + above_c - 2 * own_c)
                for below_c, own_c, above_c in zip(below, layers, above, strict=False)
            ]
        lost = -math.expm1(-span_s * self._spec.loss_w_per_k / self._capacity_j_per_k)
        self.lost_wh += lost * (sum(layers) - room_c * len(layers)) * self._layer_j_per_k / HOUR_S
        self.layers_c = [each - lost * (each - room_c) for each in layers]


def _settled(layers_c: list[float]) -> list[float]:
    """Warm water under colder water mixes with it, until none is left so."""
    pools: list[tuple[float, int]] = []
    for mean_c in layers_c:
        count = 1
        while pools and pools[-1][0] > mean_c:
            below_c, below = pools.pop()
            mean_c, count = (mean_c * count + below_c * below) / (count + below), count + below
        pools.append((mean_c, count))
    return [mean_c for mean_c, count in pools for _ in range(count)]
