import pytest

from edge_agent.mqtt.entities import state_of
from edge_agent.service import open_agent
from edge_agent.settings import GatewaySettings
from edge_agent.settings.mqtt import MqttSettings
from simulators.clock import VirtualClock
from simulators.devices import DeviceSpec, serve_bench
from simulators.physics import BatterySpec, House, HouseSpec
from tests.edge_agent.bench import MIDNIGHT

MODELS = {"meter": "eastron-sdm630", "hybrid": "sungrow-sh"}


async def test_solar_and_a_battery_are_told_and_silent_devices_are_unknown(tmp_path):
    clock = VirtualClock(MIDNIGHT)
    spec = HouseSpec((500,) * 1440, pv_w=(2000,) * 1440, battery=BatterySpec(start_pct=50))
    house = House(spec, clock)
    bench = serve_bench(house, [DeviceSpec(*each) for each in MODELS.items()])
    reach = {k: each.settings | {"timeout_s": 30} for k, each in (await bench.__aenter__()).items()}
    settings = {
        "identity": tmp_path / "identity.json",
        "store": tmp_path / "gateway.db",
        "period_s": 60,
        "location": {"latitude": 60, "longitude": 25},
        "meter": reach["meter"],
        "inverters": [reach["hybrid"] | {"peak_kw": 5}],
        "batteries": [
            reach["hybrid"]
            | {"name": "shed.1", "capacity_kwh": 10, "power_kw": 5, "allow_without_timer": True}
        ],
    }
    async with open_agent(GatewaySettings.model_validate(settings), clock) as agent:

        async def live(cycles):
            for _ in range(cycles):
                clock.advance_to(clock.now() + 60)
                await agent.cycle()
                await agent.household.wiring.settle()
            return state_of(agent.monitor.snapshot(), MqttSettings(broker="127.0.0.1:1"))

        try:
            state = await live(10)
        finally:
            await bench.__aexit__(None, None, None)
        assert state["solar_power"] == pytest.approx(2000, abs=100)
        assert state["load_shed-dot-1_state"].startswith("automatic")
        # The spare 1.5 kW, for ten minutes.
        assert state["load_shed-dot-1_energy"] == pytest.approx(0.25, abs=0.02)

        state = await live(10)
        assert (state["grid_power"], state["grid_import"], state["solar_energy"]) == (None,) * 3
        assert state["load_shed-dot-1_state"] == "off: its device is not answering"
        assert state["problems"].startswith("meter at ")
        assert not agent.monitor.checks()["meter"]
