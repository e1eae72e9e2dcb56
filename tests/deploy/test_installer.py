"""The Pi installer, run into a scratch root. It downloads the gateway's wheels."""

import os
import re
import shutil
import signal
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import pytest

from coordinator.settings import CoordinatorSettings
from edge_agent.settings import GatewaySettings
from tests.conftest import unavailable
from tests.deploy import systemctl
from tests.deploy.conftest import CHECKOUT, COORDINATOR, DEPLOY, require, without_fixed_ports
from tests.system.programs import run, service

# A release that gets as far as being ready, takes the store to its own format, and then dies.
WRECKER = """
import sqlite3, sys, time
from pathlib import Path
from gridpact.supervisor import report_ready

def main():
    store = sqlite3.connect(Path(sys.argv[-1]).with_name("gateway.db"))
    store.executescript("DELETE FROM keepsake; PRAGMA user_version = 999")
    report_ready()
    print("wrecked the store", flush=True)
    time.sleep({life_s})
    import os; os._exit(1)
"""


class Pi:
    def __init__(self, folder):
        self.root, self.source = folder / "root", folder / "checkout"
        self.root.mkdir()
        self.settings = self.root / "etc/gridpact/gateway.toml"
        self.data = self.root / "var/lib/gridpact"
        for package in ("gridpact", "edge_agent", "coordinator", "simulators", "deploy/pi"):
            junk = shutil.ignore_patterns("__pycache__")
            shutil.copytree(CHECKOUT / package, self.source / package, ignore=junk)
        for name in ("pyproject.toml", "requirements.lock", "README.md"):
            shutil.copy(CHECKOUT / name, self.source)
        self.manager = folder / "systemctl"
        script = f'#!/bin/sh\nexec "{sys.executable}" "{systemctl.__file__}" "{self.root}" "$@"\n'
        self.manager.write_text(script)
        self.manager.chmod(0o755)
        self._environment = {"UV_CACHE_DIR": str(folder / "cache"), **os.environ}
        # `make test PYTHON=...` exports one that the gateway's user may not be able to run.
        self._environment.pop("PYTHON", None)

    def begin(self, *options, managed=True):
        return subprocess.Popen(
            [self.source / "deploy/pi/install", "--root", self.root, *options],
            env={**self._environment, "SYSTEMCTL": str(self.manager) if managed else ""},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
        )

    def install(self, *options, exit_code=0, managed=True):
        process = self.begin(*options, managed=managed)
        output, _ = process.communicate()
        assert process.returncode == exit_code, output + self.journal
        return output

    def edit(self, name, pattern, replacement):
        path = self.source / name
        path.write_text(re.sub(pattern, replacement, path.read_text(), count=1, flags=re.M))

    def agent(self, *arguments):
        path = f"{self.root}/usr/local/bin:{os.defpath}"
        command = ["gridpact-agent", *arguments]
        result = subprocess.run(command, env={"PATH": path}, capture_output=True, text=True)
        assert result.returncode == 0, result.stderr
        return result.stdout

    def query(self, sql):
        with closing(sqlite3.connect(self.data / "gateway.db")) as store, store:
            return store.execute(sql).fetchall()

    def wait_for(self, text, count=1):
        deadline = time.monotonic() + 120
        while self.journal.count(text) < count:
            assert time.monotonic() < deadline, self.journal
            time.sleep(0.05)

    @property
    def journal(self):
        path = self.root / "run/journal"
        return path.read_text() if path.exists() else ""

    @property
    def pid(self):
        return systemctl.main_pid(self.root)


@pytest.fixture
def pi():
    require("systemctl", "systemd-sysusers", "setpriv", "userdel", "/usr/bin/python3")
    if os.geteuid() != 0:
        unavailable("needs root, to run the gateway as another user")
    # Not tmp_path, which no other user may enter.
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o755)
        pi = Pi(Path(folder))
        yield pi
        systemctl.stop(pi.root)


def test_from_installing_to_removing(pi, dead_meter, tmp_path):
    install(pi, dead_meter)
    enrol(pi, tmp_path)
    pi.query("CREATE TABLE keepsake AS SELECT 'from before'")
    kept = {path: path.read_bytes() for path in (pi.settings, pi.data / "identity.json")}

    for step in (upgrade, fail_after_touching_the_store, lose_power_and_then_lack_a_wheel):
        step(pi)
        assert pi.pid, step
        assert pi.agent("--version") == "gridpact 99.0\n"
        assert pi.query("SELECT * FROM keepsake") == [("from before",)]
        assert {path: path.read_bytes() for path in kept} == kept
        assert len(list(pi.root.glob("opt/gridpact/releases/*"))) == 1

    pi.install("--uninstall")
    assert not pi.pid
    assert not [*pi.root.glob("opt/*"), *pi.root.glob("usr/local/bin/*")]
    assert not [name for *_, names in os.walk(pi.root / "etc/systemd") for name in names]
    assert pi.query("SELECT * FROM keepsake") == [("from before",)]
    assert {path: path.read_bytes() for path in kept} == kept

    pi.install("--uninstall", "--purge")
    assert not pi.data.exists()
    assert not pi.settings.exists()
    assert not systemctl.account(pi.root, "passwd", "gridpact")


def install(pi, meter):
    # Not started yet: the template's ports are not this test's own.
    pi.install(managed=False)
    assert "[meter]" in pi.settings.read_text()
    assert systemctl.account(pi.root, "group", "dialout")[3] == "gridpact"
    wanted = pi.root / "etc/systemd/system/multi-user.target.wants/gridpact-agent.service"
    assert wanted.is_symlink()
    packages = pi.root.glob("opt/gridpact/current/lib/*/site-packages/*.dist-info")
    pins = {path.stem.lower().replace("-", "==").replace("_", "-") for path in packages}
    beyond_the_lock = pins - set((CHECKOUT / "requirements.lock").read_text().split())
    assert [pin.partition("==")[0] for pin in beyond_the_lock] == ["gridpact"]

    pi.settings.write_text(without_fixed_ports(meter, GatewaySettings))
    subprocess.run([pi.manager, "start"], check=True)


def enrol(pi, folder):
    config = folder / "coordinator.toml"
    config.write_text(without_fixed_ports(COORDINATOR, CoordinatorSettings))
    with service(folder / "log", "gridpact-coordinator", "run", "-c", config) as coordinator:
        address = coordinator.wait_for(r"listening.*address\W+([\d.:]+)")[1]
        token = run("gridpact-coordinator", "invite", "elm-3", "--address", address, cwd=folder)
        pi.agent("enrol", token.stdout)
        coordinator.wait_for("home connected.*elm-3")
    uid = int(systemctl.account(pi.root, "passwd", "gridpact")[2])
    assert (pi.data / "identity.json").stat().st_uid == uid != 0


def upgrade(pi):
    old_pid = pi.pid
    pi.edit("pyproject.toml", "^version = .*", 'version = "99.0"')
    assert "gridpact 99.0 is installed" in pi.install("--trial", "1")
    assert pi.pid != old_pid


def fail_after_touching_the_store(pi):
    pi.edit("pyproject.toml", "^version = .*", 'version = "100.0"')
    (pi.source / "edge_agent/__main__.py").write_text(WRECKER.format(life_s=0.5))
    assert "the old version is in place" in pi.install(exit_code=1)
    assert pi.journal.count("wrecked the store") == 1


def lose_power_and_then_lack_a_wheel(pi):
    (pi.source / "edge_agent/__main__.py").write_text(WRECKER.format(life_s=200))
    with pi.begin() as installer:
        try:
            pi.wait_for("wrecked the store", count=2)
            assert "another installation is running" in pi.install(exit_code=1)
        finally:
            os.killpg(installer.pid, signal.SIGKILL)
    # This release of pyserial has only its source.
    pi.edit("pyproject.toml", '"pyserial.*"', '"pyserial"')
    pi.edit("requirements.lock", "^pyserial==.*", "pyserial==2.7")
    output = pi.install(exit_code=1)
    assert "Undoing an upgrade that was cut short" in output
    assert "no usable wheels" in " ".join(output.split())


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--purge"], "goes with --uninstall"),
        (["--trial", "soon"], "a number of seconds"),
        (["--root", ""], "a folder that exists"),
        (["--upgrade"], "unknown option --upgrade"),
    ],
)
def test_a_wrong_option_changes_nothing(options, cause, tmp_path):
    command = [DEPLOY / "pi/install", "--root", tmp_path, *options]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 1
    assert cause in result.stderr
    assert not list(tmp_path.iterdir())
