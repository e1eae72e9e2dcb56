"""A house that catches up with its clock whenever it is read or commanded."""

from collections import defaultdict, deque
from dataclasses import dataclass
from datetime import datetime

from gridpact.clock import Clock
from gridpact.units import energy_wh
from simulators.physics.specs import Draw, HouseSpec
from simulators.physics.tank import Tank

_MINUTE_S = 60


@dataclass(frozen=True)
class Totals:
    """Energy since the house was created."""

    load_wh: float
    pv_wh: float
    heater_wh: float
    import_wh: float
    export_wh: float
    drawn_wh: float
    lost_wh: float


@dataclass(frozen=True)
class Powers:
    load_w: float
    pv_w: float
    heater_w: float

    @property
    def grid_w(self) -> float:
        """Import is positive."""
        return self.load_w + self.heater_w - self.pv_w


class House:
    def __init__(self, spec: HouseSpec, clock: Clock) -> None:
        self.spec = spec
        self._clock = clock
        self._time = clock.now()
        self._tank = Tank(spec.tank) if spec.tank else None
        self._load_wh = self._pv_wh = self._heater_wh = self._import_wh = self._export_wh = 0.0

        self._draws_by_minute: defaultdict[int, list[Draw]] = defaultdict(list)
        for draw in sorted(spec.tank.draws if spec.tank else (), key=lambda d: d.second_of_day):
            self._draws_by_minute[int(draw.second_of_day // _MINUTE_S)].append(draw)
        self._enter_minute()
        while self._coming_draws and self._coming_draws[0][0] <= self._time:
            self._coming_draws.popleft()

    @property
    def tank(self) -> Tank:
        """The tank as it is now. Ask for it again each time: it does not follow the clock."""
        if self._tank is None:
            raise LookupError("this house has no tank")
        self._catch_up()
        return self._tank

    @property
    def tank_c(self) -> float | None:
        return self.tank.temperature_c if self._tank else None

    def powers(self) -> Powers:
        self._catch_up()
        return Powers(self._load_w, self._pv_w, self._tank.heater_w if self._tank else 0.0)

    def totals(self) -> Totals:
        self._catch_up()
        return Totals(
            load_wh=self._load_wh,
            pv_wh=self._pv_wh,
            heater_wh=self._heater_wh,
            import_wh=self._import_wh,
            export_wh=self._export_wh,
            drawn_wh=self._tank.drawn_wh if self._tank else 0.0,
            lost_wh=self._tank.lost_wh if self._tank else 0.0,
        )

    def _catch_up(self) -> None:
        now = self._clock.now()
        while self._time < now:
            next_event = self._coming_draws[0][0] if self._coming_draws else self._minute_end
            until = min(now, next_event)
            self._run(until - self._time)
            self._time = until
            if until >= self._minute_end:
                self._enter_minute()
            while self._tank and self._coming_draws and self._coming_draws[0][0] <= until:
                self._tank.draw(self._coming_draws.popleft()[1])

    def _enter_minute(self) -> None:
        start = self._time // _MINUTE_S * _MINUTE_S
        local = datetime.fromtimestamp(start, self.spec.zone)
        minute = local.hour * 60 + local.minute
        self._minute_end = start + _MINUTE_S
        self._load_w = self.spec.load_w[minute]
        self._pv_w = self.spec.pv_w[minute] if self.spec.pv_w else 0.0
        self._coming_draws = deque(
            (start + draw.second_of_day % _MINUTE_S, draw.energy_wh)
            for draw in self._draws_by_minute.get(minute, ())
        )

    def _run(self, duration_s: float) -> None:
        """Counts a stretch in which only the heater's power can change."""
        self._load_wh += energy_wh(self._load_w, duration_s)
        self._pv_wh += energy_wh(self._pv_w, duration_s)
        while duration_s > 0:
            heater_w = self._tank.heater_w if self._tank else 0.0
            span_s = self._tank.run(duration_s) if self._tank else duration_s
            grid_wh = energy_wh(self._load_w + heater_w - self._pv_w, span_s)
            self._heater_wh += energy_wh(heater_w, span_s)
            self._import_wh += max(0.0, grid_wh)
            self._export_wh += max(0.0, -grid_wh)
            duration_s -= span_s
