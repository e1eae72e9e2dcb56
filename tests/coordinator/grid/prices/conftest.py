import pytest


@pytest.fixture(autouse=True)
def _no_proxy_and_no_real_token(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("GRIDPACT_PRICES_TOKEN", "right-token")
