from contextlib import closing

import pytest

from tests.coordinator.settlement.area import Area


@pytest.fixture
def area(tmp_path):
    area = Area(tmp_path)
    with closing(area.ledger):
        yield area
