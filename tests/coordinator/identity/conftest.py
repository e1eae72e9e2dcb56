import pytest

from coordinator.identity import guard
from tests.coordinator.street import street

__all__ = ["street"]


@pytest.fixture
async def area(street, ledger_keys, monkeypatch):
    """A running coordinator, with `issuer` and `address`."""
    monkeypatch.setattr(guard, "_SWEEP_PERIOD_S", 0.05)
    street.ledger_keys = ledger_keys
    await street.start()
    street.issuer, street.address = street.coordinator.server.issuer, street.coordinator.address
    return street
