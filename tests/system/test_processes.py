"""A coordinator, two gateways and their houses, each in its own process and in real time."""

import signal
import sqlite3
from contextlib import ExitStack, closing

from tests.system.programs import run, service

COORDINATOR = """
listen = "127.0.0.1:0"
[market]
interval_s = 5
gate_lead_s = 3
answer_timeout_s = 2.5
forward_intervals = 2
trade_wh = 1
[[generators]]
name = "diesel"
capacity_kw = 20
linear_cost = -0.1
"""

HOUSE = """
meter.port = 0
load.constant_w = 700
[tank]
port = 0
heater_w = 3000
start_c = 60
daily_use_kwh = 0
"""

GATEWAY = """
identity = "{home}.json"
store = "{home}.db"
period_s = 0.5
page.listen = "127.0.0.1:0"
meter = {{ url = "{meter}", profile = "eastron-sdm630" }}
[[tanks]]
url = "{heater}"
profile = "mypv-ac-thor"
volume_l = 200
heater_kw = 3
daily_use_kwh = 0
disinfect_every_days = 0
low_price_per_kwh = {value}
high_price_per_kwh = {value}
"""


def query(path, sql, *parameters):
    with closing(sqlite3.connect(path)) as database:
        return database.execute(sql, parameters).fetchall()


def test_a_heater_is_switched_by_a_contract(tmp_path):
    """The water is past its target, so only a contract can be a reason to heat it.

    Spare room in a tank is worth nothing, and the generator pays to be kept running.
    """
    with ExitStack() as stack:

        def start(name, text, program, *arguments):
            (tmp_path / f"{name}.toml").write_text(text)
            log = tmp_path / f"{name}.log"
            return stack.enter_context(service(log, program, *arguments, tmp_path / f"{name}.toml"))

        coordinator = start("coordinator", COORDINATOR, "gridpact-coordinator", "run", "-c")
        houses = {
            home: start(f"{home}-house", HOUSE, "gridpact-sim", "devices")
            for home in ("keen", "choosy")
        }
        address = coordinator.wait_for(r"listening.*address=(\S+)")[1]
        gateways = {}
        for home, value in (("keen", 0.05), ("choosy", -0.3)):
            meter, heater = (houses[home].wait_for(rf"{d} +(\S+)")[1] for d in ("meter", "heater"))
            text = GATEWAY.format(home=home, meter=meter, heater=heater, value=value)
            gateways[home] = start(home, text, "gridpact-agent", "run", "-c")
            gateways[home].wait_for("has not enrolled")
            token = run("gridpact-coordinator", "invite", home, "--address", address, cwd=tmp_path)
            enrolled = run("gridpact-agent", "enrol", token.stdout, "-c", tmp_path / f"{home}.toml")
            assert enrolled.returncode == 0, token.stderr + enrolled.stderr

        houses["keen"].wait_for(r"heater switched +power_w=[1-9]\d\d\d")
        for gateway in gateways.values():
            gateway.wait_for(r"(?s)(contracts agreed [^\n]*market='real-time.*){4}")
        twin = run("gridpact-agent", "run", "-c", tmp_path / "keen.toml")
        assert "already running" in twin.stderr
        gateways["keen"].process.send_signal(signal.SIGHUP)
        assert [gateway.stop() for gateway in gateways.values()] == [0, 0]
        houses["keen"].wait_for(r"heater switched +power_w=0 .*\n\Z")
        assert "heater switched" not in houses["choosy"].log.read_text()
        assert coordinator.stop() == 0

    columns = "SELECT id, seller, buyer, energy_wh, price_nano_per_wh FROM contracts"
    in_ledger = query(tmp_path / "ledger.db", columns)
    bought = query(tmp_path / "keen.db", columns)
    assert set(bought) <= set(in_ledger)
    # 3 kW for 5 s is 4 Wh less rounding, at the generator's -0.1 and the fee of 0.01.
    assert any(wh >= 3 and price == -90_000 for *_, wh, price in bought)
    assert query(tmp_path / "ledger.db", "SELECT * FROM awards WHERE disputed") == []


def test_each_program_refuses_a_wrong_file_without_a_traceback(tmp_path):
    path = tmp_path / "wrong.toml"
    for command, text, suggested in (
        (("gridpact-agent", "run", "-c"), 'hoem = "a"', "home"),
        (("gridpact-coordinator", "run", "-c"), 'lisen = "a"', "listen"),
        (("gridpact-sim", "devices"), "sed = 1", "seed"),
    ):
        path.write_text(f"# settings\n{text}\n")
        result = run(*command, path)
        assert result.returncode == 1
        assert f"{path}, line 2" in result.stderr
        assert f'did you mean "{suggested}"' in result.stderr
        assert "Traceback" not in result.stderr
