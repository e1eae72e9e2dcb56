"""`probe` and `check` on a meter's port, over real sockets and pseudo-terminals."""

import asyncio
import json
import subprocess
import sys
from contextlib import asynccontextmanager, closing

import pytest
import typer
from pydantic import ValidationError

from edge_agent.commands.check import check
from edge_agent.commands.probe import probe
from edge_agent.devices.settings import MeterSettings, ThermometerSettings
from edge_agent.devices.wiring import Wiring
from gridpact.clock import SystemClock
from gridpact.errors import InputError
from simulators.devices import serve_bench
from simulators.devices.house_file import HouseFile
from simulators.physics import House
from tests.edge_agent.devices.ports.frames import captured


@asynccontextmanager
async def served(model, place="port", every_s=0.1, **more):
    meter = {"model": model, "every_s": every_s} | (
        {"url": "pty"} if place == "pty" else {"port": 0}
    )
    file = HouseFile.model_validate({"meter": meter, "load": {"constant_w": 690}, **more})
    async with serve_bench(House(file.spec(), SystemClock()), file.device_specs()) as bench:
        yield bench


async def probed(url, capsys, timeout_s=None):
    await asyncio.to_thread(probe, url, timeout_s=timeout_s, as_json=True)
    output = capsys.readouterr()
    return json.loads(output.out), output.err


async def checked(folder, capsys, settings):
    (path := folder / "gateway.toml").write_text(settings)
    with pytest.raises(typer.Exit) as end:
        await asyncio.to_thread(check, path)
    return end.value.exit_code, capsys.readouterr().out


@pytest.mark.parametrize("place", ["port", "pty"])
@pytest.mark.parametrize("model", ["p1-dsmr5", "p1-belgium", "p1-sweden", "sml"])
async def test_probe_needs_only_the_url(model, place, capsys):
    async with served(model, place) as bench:
        report, _ = await probed(bench["meter"].url, capsys)
    assert report["profile"] == model.partition("-")[0]
    expected = {"power_w": 690, "import_wh": pytest.approx(12_500, abs=5), "export_wh": 3250}
    assert report["readings"] == expected
    assert report["roles"]["meter"]["readings"]["l3_w"] == 230


async def test_an_old_meters_rate_is_found_unless_a_wrong_one_is_given(capsys):
    async with served("p1-dsmr22", "pty") as bench:
        report, _ = await probed(bench["meter"].url, capsys, timeout_s=2)
        assert report["readings"]["power_w"] == 690
        with pytest.raises(InputError, match="bytes come, but they make no frame"):
            await probed(bench["meter"].url + "?baud=115200", capsys, timeout_s=1)


async def test_a_bridge_may_hang_up_after_one_frame(reference, capsys):
    def send(_, writer):
        writer.write(captured(reference, "sml-emh.hex"))
        writer.close()

    async with await asyncio.start_server(send, "127.0.0.1", 0) as server:
        url = f"sml+tcp://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        report, _ = await probed(url, capsys)
    assert report["readings"] == {"power_w": 563.5, "import_wh": 15_338_555.7, "export_wh": None}
    with pytest.raises(InputError, match="cannot connect"):
        await probed(url, capsys)


async def test_a_lost_connection_is_opened_again(reference):
    frames = [captured(reference, f"sml-{name}.hex") for name in ("dzg-export", "emh")]

    def send(_, writer):
        writer.write(frames.pop())
        writer.close()

    async with await asyncio.start_server(send, "127.0.0.1", 0) as server:
        url = f"sml+tcp://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        with closing(Wiring(SystemClock(), 5)) as wiring:
            meter = wiring.meter(MeterSettings(url=url))
            async with asyncio.timeout(20):
                while meter.power_w != -105.5:
                    await wiring.poll()
                    await asyncio.sleep(0.1)
    assert meter.poll_count == 2


async def test_a_port_that_the_agent_has_is_not_taken_from_it(capsys):
    async with served("sml", "pty") as bench:
        with closing(Wiring(SystemClock(), 5)) as wiring:
            wiring.meter(MeterSettings(**bench["meter"].settings))
            await wiring.poll()
            with pytest.raises(InputError, match="another program has it"):
                await probed(bench["meter"].url, capsys)


async def test_a_locked_meter_shows_its_counters_and_says_whom_to_ask(tmp_path, capsys):
    async with served("sml-locked") as bench:
        report, note = await probed(url := bench["meter"].url, capsys)
        code, text = await checked(tmp_path, capsys, f'meter.url = "{url}"')
    assert report["readings"] == {"power_w": None, "import_wh": 12_000, "export_wh": 3000}
    advice = "ask the meter's operator (Messstellenbetreiber) for the PIN"
    assert (code, advice in note, advice in text) == (1, True, True)


@pytest.mark.parametrize(
    ("model", "scheme", "fault", "cause"),
    [
        ("p1-encrypted", "p1", None, "encrypted; ask the grid company to switch the encryption"),
        ("sml", "p1", None, "it speaks SML, so its url should start with sml"),
        ("p1-dsmr5", "sml", None, "it speaks P1"),
        ("p1-dsmr5", "p1", "garbled", "its latest frame has a wrong checksum"),
        ("p1-dsmr5", "p1", "silent", "ask the grid company to switch the port on"),
    ],
)
async def test_check_names_the_cause(model, scheme, fault, cause, tmp_path, capsys):
    async with served(model) as bench:
        if fault:
            setattr(bench["meter"].faults, fault, True)
        url = f"{scheme}+{bench['meter'].url.partition('+')[2]}"
        code, text = await checked(tmp_path, capsys, f'meter = {{ url = "{url}", timeout_s = 1 }}')
    assert code == 1
    assert cause in text


async def test_check_does_not_blame_other_devices_for_a_slow_meter(tmp_path, capsys):
    async with served("p1-dsmr4", every_s=2, tank={"port": 0}) as bench:
        settings = f"""
            period_s = 0.1
            meter.url = "{bench["meter"].url}"
            [[tanks]]
            url = "{bench["heater"].url}"
            profile = "mypv-ac-thor"
            timeout_s = 1
            volume_l = 200
            heater_kw = 3
        """
        code, text = await checked(tmp_path, capsys, settings)
    assert (code, "no value" in text, "°C" in text) == (0, False, True), text


async def test_a_file_is_no_serial_port(tmp_path, capsys):
    (path := tmp_path / "telegram.txt").write_text("/")
    with pytest.raises(InputError, match="it is no serial port"):
        await probed(f"p1://{path}", capsys)


@pytest.mark.parametrize(
    ("kind", "given", "cause"),
    [
        (MeterSettings, {"url": "p1://dev/ttyUSB0"}, "such as p1:///dev/ttyUSB0"),
        (MeterSettings, {"url": "sml+tcp://reader"}, "sml+tcp://HOST:PORT"),
        (MeterSettings, {"url": "p1:///dev/ttyUSB0?parity=E"}, "parity needs no setting"),
        (MeterSettings, {"url": "p1:///dev/x", "profile": "eastron-sdm630"}, "needs no profile"),
        (ThermometerSettings, {"url": "sml:///dev/x"}, "cannot be a thermometer"),
    ],
)
def test_a_mistake_in_the_settings_gets_one_message(kind, given, cause):
    with pytest.raises(ValidationError) as refusal:
        kind.model_validate(given)
    (error,) = refusal.value.errors()
    assert cause in error["msg"]


@pytest.mark.parametrize(
    ("house", "cause"),
    [
        ({"meter": {"url": "p1+tcp://127.0.0.1:0"}}, "eastron-sdm630 does not speak p1"),
        ({"meter": {"model": "sml", "url": "rtu:///dev/x"}}, "sml does not speak rtu"),
        ({"meter": {"model": "sml"}, "pv": {"shares": "meter"}}, "cannot share a meter's port"),
    ],
)
def test_a_house_file_cannot_mix_a_port_with_modbus(house, cause):
    with pytest.raises(ValidationError, match=cause):
        HouseFile.model_validate(house)


def test_only_the_configured_driver_is_imported():
    script = """if True:
        import sys, edge_agent.cli, edge_agent.service
        from edge_agent.devices.settings import MeterSettings
        for given in ({"url": "tcp://a:1", "profile": "sunspec"}, {"url": "sml+tcp://a:1"}):
            MeterSettings.model_validate(given)
            print([f"edge_agent.devices.ports{x}" in sys.modules for x in ("", ".sml", ".p1")])
    """
    lines = subprocess.check_output([sys.executable, "-c", script], text=True).splitlines()
    assert lines == ["[False, False, False]", "[True, True, False]"]
