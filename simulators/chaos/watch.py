"""Notes what a simulated house really goes through, and what its household is told meanwhile."""

from collections import deque

from edge_agent.monitoring.snapshot import Snapshot
from gridpact.units import HOUR_S
from simulators.chaos import street
from simulators.chaos.gateway_host import GatewayHost
from simulators.chaos.homes import CAR_NEED_WH, Home
from simulators.chaos.record import HomeRecord, Progress, TankState
from simulators.devices import Bench
from simulators.devices.device import Faults
from simulators.physics import House
from simulators.physics.layered_tank import LayeredTank
from simulators.physics.specs import VOLTAGE_V
from simulators.physics.tank import WATER_J_PER_L_K

_TARGET_TOLERANCE_K = 2
_NOTICING_S = 45
_SOUND = Faults()


class Watch:
    def __init__(self, home: Home, house: House, bench: Bench, gateway: GatewayHost) -> None:
        self.home = home
        self.record = HomeRecord()
        self._house = house
        self._faults = {name: served.faults for name, served in bench.items()}
        self._gateway = gateway
        self._surges = deque(home.surges)
        self._troubled: set[str] = set()
        """Devices with a fault in this period, and whatever else held a load back."""
        self._deceiving: set[str] = set()
        self._drawing: set[str] = set()
        self._meter_froze: tuple[float, float] | None = None
        self._sensor_froze: tuple[float, float] | None = None

    def before_tick(self) -> None:
        """Whatever holds now holds until the next tick."""
        house, now = self._house, self._house.now()
        while self._surges and self._surges[0].at <= now:
            house.add_power("oven", *self._surges.popleft()[1:])
        for name, faults in self._faults.items():
            if faults != _SOUND:
                self._troubled.add(name)
            if faults.frozen or faults.ignores_commands:
                self._deceiving.add(name)
        if self._faults["meter"].frozen:
            self._meter_froze = self._meter_froze or (now, self._counted_wh())
        else:
            self._meter_froze = None
        if not self._gateway.is_alive:
            self._troubled.add("gateway")
        if self._faults.get("thermometer", self._faults["heater"]).frozen:
            self._sensor_froze = self._sensor_froze or (house.tank.heated_wh, house.tank.sensor_c)
        else:
            self._sensor_froze = None
        powers = house.powers()
        self._drawing |= {
            load for load, w in (("car", powers.car_w), ("tank", powers.heater_w)) if w
        }
        if any(car.current_a < min(car.offer_a.value, car.spec.most_a) for car in house.cars):
            self._troubled.add("car")
        if (relay := self.home.tank.relay) and house.relay(relay).closed and not powers.heater_w:
            self._troubled.add("thermostat")
        if fuse_a := house.spec.fuse_a:
            if max(house.phases_a()) > fuse_a - self.home.tank.heater_w / VOLTAGE_V:
                self._troubled.add("fuse")
            if self._runs_on_unreachable(powers.car_w):
                self.record.out_of_reach.append((now, now + street.TICK_S))

    def after_period(self) -> None:
        house, record, now = self._house, self.record, self._house.now()
        import_wh, export_wh = house.meter_wh()
        record.net_wh[now] = import_wh - export_wh
        froze_at, counted_wh = self._meter_froze or (now, self._counted_wh())
        record.unshown_wh[now] = abs(record.net_wh[now] - counted_wh)
        # Until a gateway has had time to notice, a frozen meter is one that lags.
        if now - froze_at <= max(_NOTICING_S, self.home.period_s):
            record.lagging_wh[now] = record.unshown_wh[now]
        snapshot = self._gateway.snapshot()
        self._note_tank(snapshot)
        for car in house.cars:
            short_wh = min(car.room_wh, CAR_NEED_WH - car.session_wh) if car.plugged else 0
            most_w = car.spec.most_a * car.phases * VOLTAGE_V
            record.progress["car"].append(self._progress("car", short_wh, most_w, snapshot))
        if house.spec.fuse_a:
            record.overloads = house.fuse.overloads
        self._troubled, self._deceiving, self._drawing = set(), set(), set()

    def _counted_wh(self) -> float:
        lag_s = self._faults["meter"].lag_s
        import_wh, export_wh = (self._house.earlier(lag_s) if lag_s else self._house).meter_wh()
        return import_wh - export_wh

    def _runs_on_unreachable(self, car_w: float) -> bool:
        """Whether a device draws that no gateway could stop: it is deaf, or waits for its timer."""
        battery, faults = self._house.battery, self._faults
        if car_w and faults["charger"].ignores_commands:
            return True
        if not (battery and (battery.forced_w.value or 0) > 0):
            return False
        is_deaf = faults["inverter"].ignores_commands or faults["inverter"].exception
        is_timed = battery.forced_w.left_s <= street.BATTERY_TIMER_S
        return bool(is_timed and (is_deaf or not self._gateway.is_alive))

    def _note_tank(self, snapshot: Snapshot | None) -> None:
        tank, spec = self._house.tank, self.home.tank
        assert isinstance(tank, LayeredTank)
        wh_per_k = spec.volume_l * WATER_J_PER_L_K / HOUR_S
        could_be_hidden = False
        if self._sensor_froze:
            heated_wh, sensor_c = self._sensor_froze
            below_wh = spec.sensor_height * wh_per_k * (sensor_c - spec.cold_c)
            could_be_hidden = tank.heated_wh - heated_wh <= below_wh
        self.record.tank.append(
            TankState(
                at=self._house.now(),
                outlet_c=tank.outlet_c,
                sensor_c=tank.sensor_c,
                heater_w=tank.heater_w,
                is_working=not self._troubled & self._relied_on("tank"),
                is_heat_hidden=could_be_hidden,
            )
        )
        upper_c = tank.layers_c[spec.layers // 2 :]
        short_k = street.TARGET_C - _TARGET_TOLERANCE_K - sum(upper_c) / len(upper_c)
        progress = self._progress("tank", short_k * wh_per_k / 2, spec.heater_w, snapshot)
        self.record.progress["tank"].append(progress)

    def _progress(
        self, load: str, short_wh: float, most_w: float, snapshot: Snapshot | None
    ) -> Progress:
        relied_on = self._relied_on(load)
        return Progress(
            at=self._house.now(),
            short_wh=max(short_wh, 0),
            most_w=most_w,
            has_drawn=load in self._drawing,
            is_told=snapshot is not None and _tells_of(load, snapshot),
            can_tell=not ("gateway" in self._troubled or self._deceiving & relied_on),
            is_hindered=bool(self._troubled & relied_on),
        )

    def _relied_on(self, load: str) -> set[str]:
        own = {"charger", "car"} if load == "car" else {"heater", "thermometer", "thermostat"}
        return own | {"gateway"} | ({"meter", "fuse"} if self.home.house.fuse_a else set())


def _tells_of(load: str, snapshot: Snapshot) -> bool:
    """A problem counts only if it is about this load's running, or stops them all."""
    is_warned = any(each.warning for each in snapshot.loads if each.name == load)
    problems = (each for each in snapshot.problems if "disinfect" not in each)
    return is_warned or any(each.startswith((load, "loads ")) for each in problems)
