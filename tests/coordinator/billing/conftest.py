from contextlib import closing

import pytest

from tests.coordinator.billing.supplier import Supplier


@pytest.fixture
def supplier(tmp_path, ledger_keys):
    (folder := tmp_path / "supplier").mkdir()
    supplier = Supplier(folder, ledger_keys)
    with closing(supplier.ledger):
        yield supplier
