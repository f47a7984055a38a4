"""The options that settle what no rule can, on every source."""

import json
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, strategies as st

import arandom as ar
from arandom import adapters
from captures import lines
from support import cli, guess, noise, read

ADC = np.random.default_rng(0).normal(550, 9, 300).astype(int).tolist()
chunk_sizes = st.lists(st.integers(1, 3000), min_size=1, max_size=3)
preambles = st.lists(st.sampled_from(["7,8", "12", "", "Gain,1", "# x", '{"a": 1}']), max_size=40)


@given(preambles, st.sampled_from(["\n", "\r\n", "\r"]), chunk_sizes)
def test_skipped_rows_may_hold_anything(preamble, line_end, sizes):
    def below_preamble(data):
        return ("".join(f"{line}\n" for line in preamble) + data).replace("\n", line_end)

    skip = {"skip_rows": len(preamble)}
    table = below_preamble(lines("{i},{x}", ADC, "n,adc\n").decode())
    assert read(table, "0..1023", sizes, column="adc", **skip) == ADC
    assert read(below_preamble(json.dumps({"v": ADC})), "0..1023", sizes, **skip) == ADC
    assert bytes(read(below_preamble(noise(99).hex()), "bytes", sizes, **skip)) == noise(99)


def test_lines_keep_their_numbers_below_skipped_rows():
    done = cli(
        "convert", "-", "--from", "d6", "--to", "d6", "--skip-rows", 2, stdin=b"9\n9\n3\n7\n"
    )
    assert "line 4, column 1: '7'" in done.stderr


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"skip_rows": -1}, ValueError),
        ({"skip_rows": "2"}, TypeError),
        ({"skip_rows": 2, "format": "raw"}, ar.FormatError),
        ({"skip_row": 2}, TypeError),
    ],
)
def test_bad_options_are_refused_at_once(options, error):
    with pytest.raises(error, match="skip_row"):
        adapters.file("unread", **options)


SETTINGS = 'Name,A,B\n"Probe gain",1,1\nOffset,4,3\n'


@pytest.mark.parametrize("options", [{}, {"column": "A"}, {"column": 2, "skip_bad": "5%"}])
@pytest.mark.parametrize(
    "preamble",
    [
        SETTINGS,
        SETTINGS + "t,U,state\n",
        "Name,A,B\nFs,100,100\n",
        "Name,A,B\n" + "".join(f"Setting {letter},7,7\n" for letter in "abcdefghijklmnopqrst"),
    ],
)
def test_settings_in_the_columns_of_the_readings_are_asked_about(preamble, options):
    data = lines("{i},{x},ok", ADC, preamble)
    with pytest.raises(ar.FormatError, match=r"line 2.*skip_rows") as question:
        read(data, "0..1023", **options)
    [remedy] = question.value.remedies
    assert read(data, "0..1023", **options | remedy) == ADC


@pytest.mark.parametrize(
    ("row", "head"),
    [
        ("{x:X}", ""),
        ("{x:#x}", "adc\n"),
        ("{x:03x} ", "Readings of the converter\n"),
        ("{i},{x:X}", "n,adc\n"),
        ("{t} ADC: 0x{x:03X}", ""),
        ("[{i:6}0] adc=0x{x:X}", "boot v1.2\nADC ready\n"),
        ('{{"t": {epoch}, "value": "{x:#x}"}}', ""),
    ],
)
def test_readings_in_hex_are_asked_about_and_then_read(row, head):
    data = lines(row, ADC, head)
    with pytest.raises(ar.FormatError) as question:
        guess(data)
    assert {"base": 16} in question.value.remedies
    assert "labels are" not in str(question.value) or "if the symbols are" in str(question.value)
    assert read(data, "0..1023", [7], base=16) == ADC
    assert guess(data, base=16).spec.text == "0..1023"


@given(st.integers(2, 16), st.lists(st.integers(-999, 999), min_size=1, max_size=40))
def test_a_stated_base_holds_even_for_readings_that_look_decimal(base, values):
    text = "\n".join(np.base_repr(value, base) for value in values)
    assert read(text, "-999..999", base=base) == values


def test_a_digit_that_the_base_lacks_is_an_error():
    with pytest.raises(ar.FormatError, match="line 3, column 1: '18'"):
        read("17\n21\n18\n", "0..63", base=8)


def test_a_column_that_is_shorter_than_its_neighbours_is_read_and_its_gaps_are_counted(caplog):
    data = lines("{x},{x}", ADC[:30], "red,green\n") + lines("{x},", ADC[30:])
    assert read(data, "0..1023", column="green") == ADC[:30]
    assert "line 32 has nothing in the column 'green'" in caplog.text
    assert guess(data, column="green").found.empty_cells == 270


def test_a_caption_counts_for_more_than_a_greeting_with_the_same_word():
    data = lines("[{i:6}0] adc={x}", ADC, "boot v1.2\nADC ready\n")
    assert read(data, "0..65535", column="adc") == ADC


def test_a_name_that_two_columns_have_is_asked_about():
    with pytest.raises(ar.FormatError) as question:
        read(lines("{i},{x},{x}", ADC, "t,Volt,Volt\n"), "0..1023", column="Volt")
    assert question.value.remedies == ({"column": 2}, {"column": 3})


def test_a_named_column_is_read_even_if_it_is_a_clock(caplog):
    assert read(lines("{i},{x}", ADC, "n,adc\n"), "0..1023", column="n") == list(range(300))
    assert "is read, but is a counter or a clock" in caplog.text


@pytest.mark.parametrize("digits", [4, 6, 9])
def test_readings_with_a_fixed_number_of_significant_digits_are_all_read(digits):
    volts = np.random.default_rng(digits).normal(0.002, 0.001, 3000).tolist()
    printed = [f"{x:.{digits}g}" for x in volts]
    reading = guess("\n".join(printed).encode())
    labels = [reading.spec.distribution.labels[x] for x in reading.values.tolist()]
    assert [x * reading.found.step for x in labels] == list(map(Fraction, printed))


@pytest.mark.parametrize("length", [30, 5000, 20_000])
@pytest.mark.parametrize("row", ["{x}", "{i},{x}", '{{"adc": {x}}}'])
def test_a_reading_of_very_many_digits_is_an_error_like_any_other(row, length):
    with pytest.raises(ar.FormatError):
        read(lines(row, [*ADC, "7" * length]), "0..1023")
