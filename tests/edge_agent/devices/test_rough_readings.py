"""Readings as real devices give them: noisy, late, and counted once a minute."""

import pytest

from edge_agent.devices.belief.agreement import Witness
from edge_agent.devices.belief.standstill import Standstill
from edge_agent.devices.belief.values import WaterTemperature


@pytest.mark.parametrize("every_s", [60, 300])
def test_a_counter_that_is_refreshed_seldom_has_not_frozen_until_it_misses_its_turn(every_s):
    standstill, true_wh, shown_wh, doubted_at = Standstill(), 5000.0, 5000, []
    for at in range(0, 3000, 5):
        power_w = 300 if at < 1000 else 3680
        true_wh += power_w * 5 / 3600
        shown_wh = round(true_wh) if at % every_s == 0 and at <= 2400 else shown_wh
        standstill.take((power_w, shown_wh), power_w, shown_wh, at)
        doubted_at += [at] * bool(standstill.doubt)
    assert 2400 + every_s < doubted_at[0] < 2400 + 1.3 * every_s


def test_a_few_watts_of_standby_need_not_move_a_counter():
    standstill = Standstill()
    standstill.take((3000, 5000), 3000, 5000, 0)
    for at in range(5, 86_400, 60):
        standstill.take((8, 5004), 8, 5004, at)
    assert standstill.doubt is None


def test_an_inverter_owes_nothing_for_the_night_in_which_it_was_silent():
    standstill = Standstill()
    standstill.take((0, 5000), 0, 5000, 0)
    standstill.take((160, 5000), 160, 5000, 16 * 3600)
    assert not standstill.has_counter_stopped


def witnessed(*stretches):
    """A 3 kW load comes on in a house of 300 W, and the meter shows these for 20 s each."""
    witness = Witness()
    witness.take(300, 0, 0, is_masked=False)
    for step in range(4 * len(stretches)):
        witness.take(stretches[step // 4], 3000, 5 + 5 * step, is_masked=False)
    return witness.is_drawing


def test_a_late_reading_of_another_device_does_not_disown_a_running_load():
    assert witnessed(3300, 3300, 3300, 1400, 3300) is not False


def test_a_load_that_starts_late_and_softly_is_counted():
    assert witnessed(300, 300, 300) is False
    assert witnessed(300, 300, 300, 1000, 1800, 2600, 3300) is not False


@pytest.mark.parametrize("false_c", [25, 68])
def test_jitter_does_not_pass_for_life_in_a_sensor(false_c):
    water = WaterTemperature()
    water.take(68, 0)
    for step in range(1, 301):
        water.take(false_c + (0, 0.1, -0.1)[step % 3], 5 * step)
        water.note_heat(0.03 * (step > 200))
    assert 69.9 < water.most_c < 71.1
