"""What a schema cannot see: that the settings are the product's, and fit the files around them."""

from pathlib import Path

import pytest
import yaml

from coordinator.settings import CoordinatorSettings
from gridpact.settings import load_settings
from tests.deploy.conftest import DEPLOY


def port_of(address):
    return int(address.rpartition(":")[2])


def test_compose_publishes_the_market_and_keeps_the_authority():
    settings = load_settings(DEPLOY / "container/coordinator.toml", CoordinatorSettings)
    compose = yaml.safe_load((DEPLOY / "container/compose.yaml").read_text())
    coordinator = compose["services"]["coordinator"]
    assert not isinstance(settings.ledger, Path)
    assert f"{port_of(settings.addresses[0])}:{port_of(settings.listen)}" in coordinator["ports"]
    assert f"authority:{settings.authority_path.parent}" in coordinator["volumes"]


@pytest.mark.parametrize("area", ["north", "south"])
def test_an_areas_settings_fit_the_deployment(area, tmp_path):
    _, config_map = yaml.safe_load_all((DEPLOY / f"kubernetes/areas/{area}.yaml").read_text())
    (tmp_path / "coordinator.toml").write_text(config_map["data"]["coordinator.toml"])
    settings = load_settings(tmp_path / "coordinator.toml", CoordinatorSettings)
    deployment = yaml.safe_load((DEPLOY / "kubernetes/deployment.yaml").read_text())
    (container,) = deployment["spec"]["template"]["spec"]["containers"]
    mounts = {mount["name"]: Path(mount["mountPath"]) for mount in container["volumeMounts"]}

    assert settings.area == area
    assert not isinstance(settings.ledger, Path)
    assert settings.authority_path.parent == mounts["authority"]
    assert container["ports"] == [{"name": "market", "containerPort": port_of(settings.listen)}]
    assert f", {settings.page.port})" in container["livenessProbe"]["exec"]["command"][-1]
