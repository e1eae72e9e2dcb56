from tests.coordinator.elm_street import elm

__all__ = ["elm"]
