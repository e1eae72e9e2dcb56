from pathlib import Path

import pytest

from gridpact.errors import InputError
from gridpact.settings import load_settings
from simulators.devices.house_file import DEFAULT_HOUSE, HouseFile

EXAMPLE = Path(__file__).resolve().parents[3] / "deploy/examples/house.toml"


def ports(house):
    return [int(device.url.rpartition(":")[2]) for device in house.device_specs()]


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        path = tmp_path / "house.toml"
        path.write_text(text, encoding=encoding)
        return load_settings(path, HouseFile)

    return load


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_example_shows_the_defaults_however_it_is_saved(load, encoding):
    house = load(EXAMPLE.read_text().replace("\n", "\r\n"), encoding)
    assert house.spec() == DEFAULT_HOUSE.spec()
    assert house.device_specs() == DEFAULT_HOUSE.device_specs()
    assert ports(house) == [5020, 5021, 5022]


def test_a_table_left_out_is_a_device_left_out(load):
    spec = load("").spec()
    assert (spec.all_arrays, spec.all_tanks) == ((), ())


def test_every_key_reaches_the_house(load):
    house = load("""
        timezone = "Europe/Helsinki"
        meter.port = 0
        load.constant_w = 0
        pv = {port = 0, peak_kw = 6}
        [tank]
        port = 1502
        volume_l = 300
        heater_w = 3000
        start_c = 40
        thermostat_c = 65
        timeout_s = 30
        daily_use_kwh = 7.5
    """)
    spec = house.spec()
    (tank,) = spec.tanks
    assert ports(house) == [0, 0, 1502]
    assert (spec.zone.key, set(spec.load_w)) == ("Europe/Helsinki", {0})
    default_w = DEFAULT_HOUSE.spec().arrays[0].power_w
    assert spec.arrays[0].power_w == pytest.approx([3 * power_w for power_w in default_w])
    assert (tank.volume_l, tank.heater_w, tank.timeout_s) == (300, 3000, 30)
    assert (tank.start_c, tank.thermostat_c) == (40, 65)
    assert sum(draw.energy_wh for draw in tank.draws) == pytest.approx(7500)


def test_the_seed_changes_every_part_and_one_part_changes_no_other(load):
    default, reseeded = DEFAULT_HOUSE.spec(), load("seed = 2\n[pv]\n[tank]").spec()
    assert all(getattr(default, part) != getattr(reseeded, part) for part in ("load_w", "arrays"))
    assert default.tanks != reseeded.tanks
    assert load("load.constant_w = 400\n[tank]").spec().tanks == default.tanks


@pytest.mark.parametrize(
    ("text", "refusal"),
    [
        ("[tank]\nvolume = 200", r', line 2: tank\.volume: .*did you mean "volume_l"'),
        ("[tank]\n\ntimeout_s = 5", r", line 3: tank\.timeout_s: .*10"),
        ("[tank]\nvolume_l = 0", r", line 2: tank\.volume_l: .*1"),
        ("[pv]\npeak_kw = nan", r", line 2: pv\.peak_kw: .*finite"),
        ("[pv]\npeak_kw = 2,5", ", line 2: .*use a decimal point"),
        ('timezone = "Helsinki"', ', line 1: timezone: .*did you mean "Europe/Helsinki"'),
        ("[tank]\nport = 5020", ": meter and heater are both unit 1 on one endpoint"),
        ('meter.model = "eastron-sdm63"', ', line 1: meter.model: .*mean "eastron-sdm630"'),
        ('meter.url = "rtu:///dev/x?baud=9601"', ', line 1: meter.url: "9601" is not a baud'),
        ('meter = {port = 1, url = "pty"}', ", line 1: meter: give only one of port and url"),
        ('[tank]\nshares = "metre"', ': heater shares .*did you mean "meter"'),
        ('[tank]\nmodel = "keba-p30"', ": keba-p30 cannot be the heater"),
        ("[[cars]]\nsafe_a = 6", ": charger: keba-p30 has no safe_a"),
        ('[[devices]]\nmodel = "sma"', ": sma needs array 1, but the house has 0"),
        ('[[faults]]\ndevice = "x"\nkind = "silent"', ': a fault names "x".*they are meter'),
        ("[[events]]\nat_s = 1\ndraw_kwh = 1", ": the event at 1 s needs tank 1"),
        ("[[events]]\nat_s = 1\ncloud = 1", ": the event at 1 s has a cloud, but .* no PV"),
        (
            'tank.relay = 2\n[[events]]\nat_s = 1\nby_hand = "on"',
            ": the event at 1 s switches relay 1, but nothing is on it",
        ),
        ("[[events]]\nat_s = 1", r", line 1: events\[1\]: an event needs one of cloud"),
        ('[[real]]\nname = "a"', r", line 1: real\[1\]: give either power_w or device"),
    ],
)
def test_a_wrong_file_is_refused_with_place_and_cause(load, text, refusal):
    with pytest.raises(InputError, match=rf"house\.toml{refusal}"):
        load(text)
