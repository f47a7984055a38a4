"""Logs with garbled lines, a board's junk at its start, and the times of events."""

import itertools
import json
import math
from collections import defaultdict
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import arandom as ar
from arandom import adapters
from arandom.adapters.formats._reader import Reader
from rig import BOOT_JUNK
from support import cut, noise, read, read_all

READINGS = np.rint(np.random.default_rng(0).normal(512, 12, 400)).astype(int).tolist()
FORMS = [
    "{x}",
    "{t},{x}",
    "ADC: {x}",
    "t={t} adc={x}",
    "{i}\t{x}\tOK",
    '{{"t": {t}, "adc": {x}}}',
    "12:00:{seconds:06.3f} -> {x}",
]
GARBLINGS = [
    lambda line: line.replace(b"5", b"\xff").replace(b"4", b"\xff"),
    lambda line: line[:-2] + line if line[:-2].isdigit() else b"\0\0\r\n",
    lambda line: b"\xb2\x1fM\xa9_\x91\r\n",
    lambda line: b"brownout detected\r\n",
]
ESP32 = (
    b"ets Jul 29 2019 12:21:46\r\n\r\nrst:0x1 (POWERON_RESET),boot:0x13\r\nconfigsip: 0\r\n"
    b"mode:DIO, clock div:1\r\nload:0x3fff0030,len:1184\r\nentry 0x400805e4\r\n"
)
sizes = st.lists(st.integers(1, 3000), min_size=1, max_size=4)


def printed(form, readings=READINGS):
    return [
        form.format(x=x, i=i, t=1000 + 7 * i, seconds=i * 0.007).encode() + b"\r\n"
        for i, x in enumerate(readings, 1)
    ]


def from_device(data, sizes, model=ar.MinEntropy(1024, 2), **options):  # noqa: B008
    reader = Reader(model, **options)
    reader.context.is_device = True
    return [x for part in cut(data, sizes) for found in reader.feed(part) for x in found.tolist()]


@given(st.sampled_from(FORMS), st.sampled_from(GARBLINGS), st.integers(1, 399), sizes)
def test_only_the_garbled_line_is_left_out(form, garble, place, sizes):
    lines = printed(form)
    lines[place] = garble(lines[place])
    found = read(b"".join(lines), "0..1023", sizes, skip_bad="1%")
    assert found == READINGS[:place] + READINGS[place + 1 :]


@given(st.sampled_from(FORMS), st.sampled_from([BOOT_JUNK, ESP32, noise(500), b"\xff\xfe"]), sizes)
def test_a_device_is_read_past_its_junk(form, junk, sizes):
    found = from_device(junk + b"".join(printed(form)), sizes)
    assert found in (READINGS, READINGS[1:])  # The junk may run into the first line.


@pytest.mark.parametrize(
    ("spec", "before", "after", "last"),
    [
        ("0..1023", b"511\n" * 300 + b"50", b"9\n7\n8\n", [511, 7, 8]),
        ("0..1023", b"511 " * 300 + b"50", b"9 7 8 ", [511, 7, 8]),
        ("bytes", b"a1 5f 3c e7\n" * 300 + b"a", b"f 3c\n07 08\n", [0xE7, 7, 8]),
        ("bits", b"01" * 999, b"1" * 99, [1, 1, 1]),
    ],
    ids=["lines", "words", "hex", "endless"],
)
def test_nothing_is_made_of_the_two_sides_of_a_gap(spec, before, after, last):
    reader = Reader(adapters.parse_spec(spec))
    reader.context.is_device = True
    found = list(reader.feed(before))
    reader.resynchronise()
    found += reader.feed(after, final=True)
    assert np.concatenate(found).tolist()[-3:] == last


@pytest.mark.parametrize("text", [b"12\r\n" * 99, b"0110" * 99], ids=["lines", "endless"])
def test_text_after_junk_is_never_taken_for_random_bytes(text):
    with pytest.raises(ar.FormatError, match='format="text"'):
        from_device(BOOT_JUNK + text, [50], ar.MinEntropy(256, 2))


def test_a_garbled_line_at_the_start_is_no_header():
    lines = printed("ADC value: {x}")
    lines[5] = b"ADC valu: 512\r\n"
    assert from_device(b"".join(lines), [999]) == READINGS[6:]


def test_a_clock_that_has_lost_a_digit_is_not_taken_for_the_data():
    lines = printed("{t},{x}")
    lines[3] = lines[3][1:]
    found = read(b"".join(lines), "0..1023", skip_bad="1%")
    assert found in (READINGS, READINGS[:3] + READINGS[4:])


def test_rows_that_are_repeated_are_all_bad():
    lines = printed("{i},{x}")
    assert read(b"".join(lines[:300] + lines[297:]), "0..1023", skip_bad="1%") == READINGS
    with pytest.raises(ar.FormatError, match="line counter"):
        read(b"".join(lines * 2), "0..1023", skip_bad="10%")


def test_a_counter_that_has_gained_a_digit_costs_one_row():
    lines = printed("{i},{x}")
    lines[300] = b"9" + lines[300]
    assert read(b"".join(lines), "0..1023", skip_bad="1%") == READINGS[:301] + READINGS[302:]


def test_a_garbled_decimal_does_not_decide_the_step():
    lines = [f"{x * 0.004:.3f}\n" for x in READINGS]
    lines[2] = "2.0001014\n"
    assert read("".join(lines), "0..1023", skip_bad=0.01) == READINGS[:2] + READINGS[3:]


def test_without_the_option_a_bad_line_is_an_error_that_names_it():
    with pytest.raises(ar.FormatError, match=r'line 401, .*skip_bad="1%"'):
        read(b"".join(printed("{x}")) + b"5120\n", "0..1023")


def test_a_file_must_be_within_the_share_as_a_whole():
    data = b"".join(printed("{x}")) + b"oops\n" * 5
    assert read(data, "0..1023", skip_bad="2%") == READINGS
    with pytest.raises(ar.FormatError, match=r"5 of 405 lines are bad.*line 401"):
        read(data, "0..1023", skip_bad="1%")


def test_a_long_good_run_does_not_excuse_a_long_bad_one():
    good = b"".join(printed("{x}")) * 250
    assert len(from_device(good + b"oops\n" * 100, [9999], skip_bad="1%")) == 99_999
    with pytest.raises(ar.FormatError, match="more bad lines than skip_bad allows"):
        from_device(good + b"oops\n" * 102, [9999], skip_bad="1%")


@given(sizes)
def test_a_long_line_is_skipped_whole_however_it_comes(sizes):
    lines = ["123456" * 30 + "\n"] * 20
    lines[9] = "654321" * 29 + "7\n"
    assert read("".join(lines), "d6", sizes, skip_bad="10%") == [1, 2, 3, 4, 5, 6] * 30 * 19


def test_lines_of_hex_are_skipped_too():
    lines = [noise(16, seed).hex() for seed in range(200)]
    damaged = [*lines[:99], lines[0][:-1], "5g" + lines[0], *lines[99:]]
    assert bytes(read("\n".join(damaged), "bytes", skip_bad="1%")).hex() == "".join(lines)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (ar.Markov(6, order=1), {"skip_bad": "1%"}, "gaps"),
        (ar.Biased(6), {"skip_bad": 1}, "share below 1"),
        (ar.Biased(6), {"skip_bad": "nan"}, "share below 1"),
        (ar.Biased(6), {"skip_bad": 0.01, "format": "raw"}, "lines of text"),
        (ar.Biased(1024), {"intervals": True, "format": "int16"}, "needs text"),
    ],
)
def test_refusals(model, options, message):
    with pytest.raises(ValueError, match=message):
        adapters.file("unread", model, **options)


@pytest.mark.anyio
async def test_a_source_counts_and_logs_what_it_skips(tmp_path, caplog):
    (path := tmp_path / "log").write_bytes(b"".join(printed("{x}")) + b"oops\n9999\n")
    source = adapters.file(path, ar.Biased(1024), skip_bad=0.01)
    assert (await read_all(source), source.skipped_lines) == (READINGS, 2)
    assert "skipped 2 of 402 lines" in caplog.text


WAITS = np.random.default_rng(1).geometric(0.01, 400).tolist()
TIMES = list(itertools.accumulate(WAITS, initial=5000))


def timestamp(milliseconds):
    seconds, rest = divmod(milliseconds % 86_400_000, 1000)
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}.{rest:03}"


@pytest.mark.parametrize(
    "write",
    [
        lambda i, t: f"{t}",
        lambda i, t: f"{i} {t} {READINGS[i % 400]}",
        lambda i, t: f"{t / 100:.2f},{READINGS[i % 400]}",
        lambda i, t: json.dumps({"n": i, "micros": t}),
        lambda i, t: f"{(t - 35_000) % 2**32}",
        lambda i, t: f"{timestamp(t - 35_000)} click",
    ],
    ids=["alone", "counted", "decimal", "json", "past 2^32", "past midnight"],
)
@settings(max_examples=5)
@given(sizes=sizes)
def test_times_are_read_as_the_waits_between_them(write, sizes):
    text = "".join(write(i, t) + "\n" for i, t in enumerate(TIMES, 1))
    assert read(text, "0..4095", sizes, intervals=True) == WAITS
    live = from_device(BOOT_JUNK + text.encode(), sizes, ar.Biased(4096), intervals=True)
    assert live == WAITS


def test_a_time_that_goes_back_is_an_error():
    text = "".join(f"{t}\n" for t in [*TIMES, 17])
    with pytest.raises(ar.FormatError, match=r"line 402, .*goes back"):
        read(text, "0..4095", intervals=True)


def test_a_clock_is_refused_with_the_option_that_reads_it_unless_it_is_named(caplog):
    text = "".join(f"{i} {t}\n" for i, t in enumerate(TIMES))
    with pytest.raises(ar.FormatError, match="intervals=True"):
        read(text, "0..99999")
    assert read(text, "0..99999", column=2) == TIMES
    assert "is read, but is a counter or a clock; if these are the times" in caplog.text


@pytest.mark.parametrize("intervals", [False, True])
def test_what_is_kept_is_exactly_as_the_source_made_it(intervals):
    """Each of four lines holds a 1 or a 2, and is garbled or not. All outcomes are enumerated."""
    chance_of_value = {1: Fraction(1, 3), 2: Fraction(2, 3)}
    chance_of_garbling = {True: Fraction(1, 5), False: Fraction(4, 5)}
    lead = WAITS[:20]
    chances = defaultdict(Fraction)
    for lines in itertools.product(itertools.product((1, 2), (True, False)), repeat=4):
        values = [*lead, *(value for value, _ in lines)]
        numbers = list(itertools.accumulate(values, initial=0) if intervals else values)
        are_garbled = [False] * (len(numbers) - 4) + [is_garbled for _, is_garbled in lines]
        text = "".join(
            "?\n" if bad else f"{x}\n" for x, bad in zip(numbers, are_garbled, strict=True)
        )
        found = read(text, "0..4095", skip_bad="50%", intervals=intervals)
        assert found[: len(lead)] == lead
        each = (chance_of_value[value] * chance_of_garbling[bad] for value, bad in lines)
        chances[tuple(found[len(lead) :])] += math.prod(each)
    assert set(map(len, chances)) == {0, 1, 2, 3, 4}
    for kept, chance in chances.items():
        of_its_length = sum(chances[other] for other in chances if len(other) == len(kept))
        assert chance == of_its_length * math.prod(chance_of_value[value] for value in kept)
