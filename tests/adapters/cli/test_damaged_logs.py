"""What `inspect` says of a log with garbled lines or of events' times, and what it draws."""

import itertools
import json

import numpy as np
import pytest
from matplotlib.figure import Figure

import arandom as ar
from arandom.adapters.cli._plots import _draw_frequencies
from arandom.models._alphabet import label_list
from rig import BOOT_JUNK
from support import cli, draws, guess, sticky_bits, words_of

READINGS = np.rint(np.random.default_rng(0).normal(259, 6, 3000)).astype(int).tolist()
WAITS = np.random.default_rng(1).geometric(0.01, 3000).tolist()


def log(values, form="{}", **bad_lines):
    lines = [form.format(value).encode() for value in values]
    for place, line in bad_lines.items():
        lines.insert(int(place.removeprefix("at_")), line)
    return b"\r\n".join(lines) + b"\r\n"


def guess_for_device(data):
    return guess(data, whole=False, baudrate=115_200)


def inspect(tmp_path, data, *options):
    (path := tmp_path / "log").write_bytes(data)
    return json.loads(cli("inspect", path, "--json", *options).stdout)


@pytest.mark.parametrize(
    ("data", "bad_lines", "outliers"),
    [
        (log(READINGS), 0, ()),
        (log(READINGS, "ADC: {}"), 0, ()),
        (log(READINGS, at_2=b"2\xff9"), 1, ()),
        (log(READINGS, at_900=b"2258", at_1800=b"259260"), 2, (2258, 259260)),
        (log(READINGS, "ADC: {}", at_5=b"\0\0", at_99=b"ADC: 26261"), 2, (26261,)),
        (log(READINGS, '{{"adc": {}}}', at_50=b'{"adc": 2{"adc": 259}'), 1, ()),
        (BOOT_JUNK + log(READINGS), 0, ()),
    ],
    ids=range(7),
)
def test_the_range_is_that_of_the_good_lines(data, bad_lines, outliers):
    found = guess(data)
    skipped = found.found.bad_lines
    assert (found.spec.text, skipped, found.outliers) == ("0..511", bad_lines, outliers)
    assert label_list(found.spec.distribution, found.values) == READINGS


@pytest.mark.parametrize(("count", "share"), [(3000, "1%"), (120, "2%"), (30, "10%")])
def test_the_least_share_that_has_a_margin_is_advised(count, share):
    assert guess(log(READINGS[:count], at_20=b"?")).given.skip_bad == share


@pytest.mark.parametrize("values", [WAITS, (200 * draws([995, 5], 3000)).tolist()], ids=range(2))
def test_a_long_tail_and_rare_pulses_are_no_outliers(values):
    assert guess(log(values)).given.skip_bad is None


@pytest.mark.parametrize("junk", [b"", BOOT_JUNK], ids=["clean", "junk"])
def test_a_board_that_prints_bits_is_said_to_print_text(junk):
    found = guess_for_device(junk + bytes(draws([1, 1], 9000) + ord("0")))
    assert (found.spec.text, found.given.format, len(found.values) > 8000) == (
        "bits",
        "text",
        True,
    )


@pytest.mark.parametrize("read", [guess, guess_for_device])
def test_hex_after_junk_is_bytes(read):
    values = [x - 130 for x in READINGS]
    found = read(BOOT_JUNK + log(values, "{:02X}"))
    assert (found.spec.text, found.values.tolist()) == ("bytes", values)


def test_a_boards_column_is_named_by_a_number_that_needs_no_header():
    rows = [f"{1000 + 7 * index},{x}" for index, x in enumerate(READINGS)]
    assert guess_for_device(BOOT_JUNK + log(["millis,adc", *rows])).given.column == 2


def test_a_few_lines_of_a_slow_board_are_enough():
    found = guess_for_device(log(x * 4 / 1000 for x in READINGS[:50]) + b"1.0")
    assert (found.given.step, found.is_whole) == ("0.004", False)
    assert label_list(found.spec.distribution, found.values) == READINGS[1:50]


def test_a_log_that_is_mostly_bad_is_refused():
    with pytest.raises(ar.FormatError, match="line 301"):
        guess(log([*READINGS[:300], *["oops"] * 300]))


@pytest.mark.parametrize("options", [[], ["--from", "0..1023"]])
def test_the_advice_for_a_damaged_log_works(tmp_path, options):
    report = inspect(tmp_path, log(READINGS, at_500=b"259260", at_999=b"2?9"), *options)
    assert (report["bad_lines"], report["skip_bad"]) == (2, "1%")
    assert report["first_bad_line"].startswith("line 501")
    done = cli(*words_of(report["command_for_keys"])[1:], "--stats")
    assert (done.returncode, "skipped:    2 bad lines" in done.stderr) == (0, True)


def test_a_chain_is_not_advised_where_lines_are_skipped(tmp_path):
    bits = sticky_bits(30_000).tolist()
    assert inspect(tmp_path, log(bits))["assume"] == "markov:1"
    assert inspect(tmp_path, log(bits, at_99=b"?"))["assume"].startswith("entropy:")


def test_times_alone_get_no_credit_until_they_are_read_as_intervals(tmp_path):
    data = log((time - 99_999) % 2**32 for time in itertools.accumulate(WAITS))
    report = inspect(tmp_path, data)
    assert (report["only_rises"], report["assume"]) == (True, None)
    assert b"--intervals" in cli("inspect", tmp_path / "log").stdout
    report = inspect(tmp_path, data, "--intervals")
    assert report["first_values"] == list(map(str, WAITS[1:6]))
    assert cli(*words_of(report["command"])[1:]).returncode == 0


@pytest.mark.parametrize("labels", [range(1024), range(-(2**23), 2**23)], ids=str)
def test_the_histogram_covers_the_values_that_occur(labels):
    axes = Figure().subplots()
    _draw_frequencies(axes, np.array(READINGS) - labels.start, ar.uniform(labels))
    shares, edges, _ = axes.patches[0].get_data()
    assert (edges[0], edges[-1]) == (min(READINGS) - 0.5, max(READINGS) + 0.5)
    assert shares[259 - min(READINGS)] == READINGS.count(259) / len(READINGS)
