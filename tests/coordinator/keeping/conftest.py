from tests.coordinator.billing.conftest import supplier

__all__ = ["supplier"]
