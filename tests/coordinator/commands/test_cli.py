"""`gridpact-coordinator run` as a process, on the real clock."""

import asyncio
import re
import sys
import time
from contextlib import asynccontextmanager
from datetime import UTC, datetime

from coordinator.identity.authority import Authority
from tests.coordinator.scripted import ScriptedGateway

SETTINGS = """
listen = "127.0.0.1:0"
market = { interval_s = 3, gate_lead_s = 2.5, answer_timeout_s = 2, forward_intervals = 1 }
generators = [{ name = "diesel", capacity_kw = 25, linear_cost = 0.3 }]
"""


@asynccontextmanager
async def running(folder, settings):
    (folder / "coordinator.toml").write_text(settings)
    process = await asyncio.create_subprocess_exec(
        sys.executable, "-m", "coordinator", "run", cwd=folder, stderr=asyncio.subprocess.PIPE
    )
    try:
        async with asyncio.timeout(60):
            yield process
    finally:
        if process.returncode is None:
            process.kill()
        await process.wait()


async def test_gates_close_by_the_calendar_and_a_signal_in_mid_gate_stops_it_cleanly(tmp_path):
    def until_awarded(gateway, quotes, answers):
        return answers if len(gateway.awards) < 2 else None

    home = ScriptedGateway("home", 0.01, meddle=until_awarded)
    async with running(tmp_path, SETTINGS) as process:
        listening = (await process.stderr.readline()).decode()
        credentials = Authority(tmp_path / "authority.pem").issue("home")
        await home.connect(re.search(r"127\.0\.0\.1:\d+", listening)[0], credentials)
        await home.wait_for_awards(2)
        home.quoted.clear()
        await home.quoted.wait()
        process.terminate()
        log = (await process.communicate())[1].decode()
    await home.close()

    (contract,) = home.awards[1].contracts
    assert (contract.energy_wh, contract.price_nano_per_wh) == (10, 310_000)
    assert process.returncode == 0
    assert "Traceback" not in log


async def test_a_wrong_setting_is_one_line_and_a_failure(tmp_path):
    async with running(tmp_path, SETTINGS.replace("listen", "lisen")) as process:
        log = (await process.communicate())[1].decode()

    assert log == 'error: coordinator.toml, line 2: lisen: unknown key; did you mean "listen"?\n'
    assert process.returncode == 1


async def test_a_start_after_gate_time_still_trades_the_coming_interval(tmp_path):
    late = SETTINGS.replace(
        "interval_s = 3, gate_lead_s = 2.5", "interval_s = 10, gate_lead_s = 9.99"
    )
    await asyncio.sleep(10 - time.time() % 10)
    async with running(tmp_path, late) as process:
        await process.stderr.readline()
        coming = datetime.fromtimestamp((time.time() // 10 + 1) * 10, UTC)
        while "real-time" not in (line := (await process.stderr.readline()).decode()):
            assert line
    assert f"real-time {coming:%FT%TZ}" in line
