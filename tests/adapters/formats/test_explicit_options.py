"""The options that settle what no rule can, on every source."""

import json

import numpy as np
import pytest
from hypothesis import given, strategies as st

import arandom as ar
from arandom import adapters
from captures import lines
from support import cli, noise, read

ADC = np.random.default_rng(0).normal(550, 9, 300).astype(int).tolist()
pieces = st.lists(st.integers(1, 3000), min_size=1, max_size=3)
preambles = st.lists(st.sampled_from(["7,8", "12", "", "Gain,1", "# x", '{"a": 1}']), max_size=40)


@given(preambles, st.sampled_from(["\n", "\r\n", "\r"]), pieces)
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
        SETTINGS + "t,U,V\n",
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
