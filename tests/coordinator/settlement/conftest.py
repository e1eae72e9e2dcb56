from contextlib import closing

import pytest

from simulators.devices import serve_bench, usual_devices
from tests.coordinator.settlement.area import Area
from tests.coordinator.settlement.home import GATEWAY, Home


@pytest.fixture
def area(tmp_path, ledger_keys):
    area = Area(tmp_path, ledger_keys)
    with closing(area.ledger):
        yield area


@pytest.fixture
async def home(area):
    home = Home(area)
    async with serve_bench(home.house, usual_devices(home.house.spec)) as devices:
        home.config.write_text(GATEWAY.format(url=devices["meter"].url))
        home.meter = devices["meter"]
        yield home
