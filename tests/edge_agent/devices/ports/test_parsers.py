"""P1 and SML against real frames, against dsmr-parser and pysml, and on broken input."""

from binascii import crc_hqx

import pytest
from dsmr_parser.parsers import TelegramParser
from hypothesis import given, settings
from hypothesis import strategies as st
from sml import Crc

from edge_agent.devices.ports.frames import MOST_FRAME_BYTES
from edge_agent.devices.ports.p1 import P1Decoder
from edge_agent.devices.ports.signs import recognise
from edge_agent.devices.ports.sml import SmlDecoder
from tests.edge_agent.devices.ports.frames import (
    MAIN,
    by_dsmr_parser,
    by_pysml,
    captured,
    decoder_for,
    simulated,
)

# Each with dsmr-parser's name for its dialect, and the values that are published with it.
CAPTURES = {
    "p1-nl-dsmr22.txt": ("V2_2", 1010, 2002, 2002),
    "p1-nl-dsmr42-kaifa.txt": ("V4", 2027, 3_016_829, 0),
    "p1-be-fluvius.txt": ("BELGIUM_FLUVIUS", 338, 571_562, 5),
    "p1-at-sagemcom-decrypted.txt": ("SAGEMCOM_T210_D_R", 286, 6_545_766, 58),
    "p1-se-ell5.txt": ("SWEDEN", 6000, 1_605_055, 131),
    "sml-emh.hex": (None, 563.5, 15_338_555.7, None),
    "sml-dzg-export.hex": (None, -105.5, 13_232.9, 1_500_321.3),
    "sml-dzg-sign-bug.hex": (None, 356.24, 5_430_157.7, 26_244_572.6),
    "sml-iskra-no-pin.hex": (None, None, 2_043_000, 0),
}
MODELS = {
    "p1-dsmr22": "V2_2",
    "p1-dsmr4": "V4",
    "p1-dsmr5": "V5",
    "p1-belgium": "BELGIUM_FLUVIUS",
    "p1-sweden": "SWEDEN",
    "sml": None,
    "sml-locked": None,
}
FRAMES = {model: simulated(model) for model in MODELS}
ESCAPE = b"\x1b" * 4
few = settings(max_examples=60)
models = st.sampled_from(list(MODELS))


def read(name, data):
    return [frame.readings for frame in decoder_for(name).feed(data)]


def outside(frame, dialect):
    return by_dsmr_parser(frame, dialect) if dialect else by_pysml(frame)


def telegram(*lines):
    text = "\r\n".join(["/ABC5", "", *lines, "!"])
    return f"{text}{TelegramParser.crc16(text):X}\r\n".encode("latin-1")


def sml_frame(data):
    frame = ESCAPE + b"\1\1\1\1" + data.replace(ESCAPE, 2 * ESCAPE) + ESCAPE + b"\x1a\0"
    return frame + Crc.crc16(frame).to_bytes(2)


def sml_values(*entries):
    """Each entry is its code's three numbers, status, unit, scaler and value, in hex."""
    rows = "".join("77 070100{}ff {} 01 62{} 52{} {} 01".format(*each.split()) for each in entries)
    body = f"77 01 0b0a0141424300000000 01 01 01 7{len(entries)} {rows} 01 01"
    return sml_frame(bytes.fromhex(f"76 0201 6200 6200 72 630701 {body} 630000 00"))


@pytest.mark.parametrize("name", CAPTURES)
def test_a_capture_gives_its_published_values_and_what_an_outside_parser_finds(reference, name):
    frame, (dialect, *published) = captured(reference, name), CAPTURES[name]
    (readings,) = read(name, frame)
    assert [readings[each] for each in MAIN] == published
    assert outside(frame, dialect).items() <= readings.items()


def test_belgiums_demands_are_read(reference):
    (readings,) = read("p1", captured(reference, "p1-be-fluvius.txt"))
    assert (readings["quarter_hour_w"], readings["month_peak_w"]) == (52, 3064)


@few
@given(models, st.tuples(*[st.integers(-9000, 9000)] * 3), st.integers(0, 600))
def test_any_house_reads_as_it_does_to_an_outside_parser(model, phases_w, after_s):
    frame = simulated(model, phases_w, after_s)
    (readings,) = read(model, frame)
    assert outside(frame, MODELS[model]).items() <= readings.items()
    if model != "sml-locked":
        assert readings["power_w"] == pytest.approx(sum(phases_w), abs=9)
        used_wh = max(sum(phases_w), 0) * after_s / 3600
        assert readings["import_wh"] == pytest.approx(12_500 + used_wh, abs=1)


@pytest.mark.parametrize("name", CAPTURES)
def test_a_reader_may_join_at_any_byte(reference, name):
    frame = captured(reference, name)
    whole = read(name, frame)
    assert all(read(name, frame[cut:] + frame) == whole for cut in range(1, len(frame), 3))


@few
@given(models, st.binary(max_size=200), st.integers(0, 150), st.integers(1, 300))
def test_noise_and_a_frame_cut_short_do_not_cost_the_next(model, noise, cut, size):
    frame, decoder = FRAMES[model], decoder_for(model)
    stream = noise + frame[:cut] + frame + noise + frame
    found = [
        each for at in range(0, len(stream), size) for each in decoder.feed(stream[at:][:size])
    ]
    assert [each.readings for each in found] == 2 * read(model, frame)


@settings(max_examples=200)
@given(models, st.integers(0, 999), st.integers(0, 7), st.booleans())
def test_a_wrong_bit_or_a_lost_byte_never_gives_a_wrong_value(model, place, bit, is_lost):
    frame = FRAMES[model]
    at = place % len(frame)
    broken = frame[:at] + (b"" if is_lost else bytes([frame[at] ^ 1 << bit])) + frame[at + 1 :]
    found = read(model, frame + broken + frame + frame)
    assert found == len(found) * read(model, frame)
    assert len(found) >= 3


@few
@given(st.integers(0, 999), st.integers(0, 12), st.binary(max_size=12))
def test_nonsense_under_a_right_checksum_raises_nothing(place, lost, junk):
    data = FRAMES["sml"][8:-8]
    at = place % len(data)
    sml = sml_frame(data[:at] + junk + data[at + lost :])
    line, text = "1-0:1.7.0(01.000*kW)", junk.decode("latin-1")
    p1 = telegram(line[: place % 20] + text + line[place % 20 + lost :], "1-0:1.8.0(1*Wh)")
    for readings in read("sml", sml) + read("p1", p1):
        assert all(value is None or abs(value) < 1e32 for value in readings.values())


@pytest.mark.parametrize(
    ("data", "damage"),
    [
        (sml_frame(b"\x71" * 5000), "is not well formed"),
        (sml_frame(b"\xff" * 5000), "is not well formed"),
        (sml_frame(bytes(MOST_FRAME_BYTES)), "is longer than 16384 bytes"),
        (telegram("0" * MOST_FRAME_BYTES), "is longer than 16384 bytes"),
        (telegram("0-1:24.2.1(240101000000W)(00123.456*GJ)"), "holds no values of electricity"),
        (telegram(f"1-0:1.7.0({'9' * 400}*kW)"), "holds no values of electricity"),
    ],
    ids=range(6),
)
def test_a_frame_past_the_limits_is_refused(data, damage):
    decoder = P1Decoder() if data.startswith(b"/") else SmlDecoder()
    assert (decoder.feed(data), decoder.damage) == ([], damage)


@pytest.mark.parametrize("model", ["p1-dsmr5", "sml"])
def test_a_frame_that_never_ends_is_not_hoarded(model):
    decoder = decoder_for(model)
    for _ in range(40):
        assert decoder.feed(FRAMES[model][:100] + bytes(4000)) == []
    assert len(decoder._held) <= MOST_FRAME_BYTES
    assert len(decoder.feed(FRAMES[model])) == 1


def test_p1_as_cables_and_bridges_pass_it_on():
    frame = FRAMES["p1-dsmr4"]
    with_parity = bytes(byte | (byte.bit_count() & 1) << 7 for byte in frame)
    for passed_on in (with_parity, frame.replace(b"\r", b""), frame.rstrip()):
        assert read("p1", passed_on) == read("p1", frame) != []


def test_a_checksum_may_have_three_digits_and_cover_bytes_past_ascii():
    frames = [telegram(f"1-0:1.7.0({watts}*W)", "0-0:96.13.0(\xff\xff)") for watts in range(60)]
    assert any(len(frame.rpartition(b"!")[2]) == 5 for frame in frames)
    assert [each["power_w"] for each in read("p1", b"".join(frames))] == list(range(60))


@pytest.mark.parametrize(
    ("phases_kw", "l2_volts", "l1_w"),
    [((1, 1, 1), 230, 1000), ((0, 0, 0), 230, None), ((1, 0, 2), 0, None)],
)
def test_phases_that_cannot_be_right_are_unknown(phases_kw, l2_volts, l1_w):
    phases = [f"1-0:{code}.7.0({kw}*kW)" for code, kw in zip((21, 41, 61), phases_kw, strict=True)]
    (readings,) = read("p1", telegram("1-0:1.7.0(3*kW)", f"1-0:52.7.0({l2_volts}*V)", *phases))
    assert readings["l1_w"] == l1_w


@pytest.mark.parametrize(
    ("status", "code", "power_w"),
    [
        ("630182", "0f0700", 126.6),
        ("6301b0", "0f0700", -126.6),
        ("641c0104", "100700", 126.6),
        ("641d4904", "100700", -126.6),
        ("01", "0f0700", None),
    ],
)
def test_power_with_no_sign_takes_it_from_the_status_word(status, code, power_w):
    frame = sml_values(f"010800 {status} 1e ff 6201", f"{code} 01 1b ff 5304f2")
    assert read("sml", frame)[0]["power_w"] == power_w


def test_a_meter_that_has_sent_a_sign_is_believed_before_its_status_word():
    frames = [
        sml_values("010800 641c0904 1e ff 6201", f"100700 01 1b 00 53{w}") for w in ("ff9c", "0bb8")
    ]
    assert [each["power_w"] for each in read("sml", b"".join(frames))] == [-100, 3000]


def test_a_value_that_looks_like_an_escape_mark_is_read():
    assert read("sml", sml_values("010800 01 1e 00 651b1b1b1b"))[0]["import_wh"] == 0x1B1B1B1B


def test_kermits_checksum_counts_unless_the_meter_has_used_the_usual_one():
    usual = FRAMES["sml"]
    mirrored = bytes(int(f"{byte:08b}"[::-1], 2) for byte in usual[:-2])
    kermit = usual[:-2] + int(f"{crc_hqx(mirrored, 0):016b}"[::-1], 2).to_bytes(2)
    assert [len(read("sml", each)) for each in (kermit + kermit, usual + kermit)] == [2, 1]


def test_the_simulated_encryption_is_what_dsmr_parser_decrypts():
    keys = {"encryption_key": "00" * 16, "authentication_key": "00" * 16}
    assert by_dsmr_parser(simulated("p1-encrypted"), "SWEDEN", **keys)["power_w"] == 600


@pytest.mark.parametrize(
    ("start", "cause"),
    [
        ("68fafa68 53ff000167 db08 4b464d6750000009 81f8 20 00000023", "encrypted"),
        ("7e a243 41 0883 13 85eb e6e700 0f 40000000", "HDLC"),
    ],
)
def test_other_meters_binary_frames_are_named(start, cause):
    assert cause in recognise(bytes.fromhex(start), "p1")
