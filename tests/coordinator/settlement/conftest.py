from contextlib import closing

import pytest

from tests.coordinator.settlement.area import Area


@pytest.fixture
def area(tmp_path, ledger_keys):
    area = Area(tmp_path, ledger_keys)
    with closing(area.ledger):
        yield area
