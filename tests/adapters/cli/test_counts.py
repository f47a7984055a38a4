"""Counts with a suffix, such as -n 1M."""

import click
import pytest
from hypothesis import given, strategies as st

from arandom.adapters.cli._options import CountParam, RateParam
from support import cli


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("0", 0),
        ("007", 7),
        ("1_000", 1000),
        ("1" * 40, int("1" * 40)),
        ("1k", 1000),
        ("1K", 1000),
        ("1M", 10**6),
        ("2.5G", 25 * 10**8),
        ("1.5Ki", 1536),
        ("1Mi", 2**20),
        ("1e6", 10**6),
    ],
)
def test_spellings(text, count):
    assert CountParam(0)(text) == count


@pytest.mark.parametrize(
    "text", ["1m", "1MB", "M", "-1k", "0.0001k", "1.5", "1.000", "1,000", "1 M", ""]
)
def test_what_is_no_whole_count_is_refused(text):
    with pytest.raises(click.BadParameter):
        CountParam(0)(text)


@given(st.integers(0, 10**9 - 1), st.integers(0, 999), st.integers(1, 4))
def test_no_digit_is_rounded(whole, thousandths, power):
    assert CountParam(0)(f"{whole}.{thousandths:03}{' kMGT'[power]}") == (
        (1000 * whole + thousandths) * 1000 ** (power - 1)
    )
    assert CountParam(0)(f"{whole}{' KMGT'[power]}i") == whole * 1024**power


def test_a_rate_may_have_a_fraction():
    assert [RateParam()(text) for text in ("0.5", "1.5k")] == [0.5, 1500]


def test_the_command_line_takes_them(tmp_path):
    cli("convert", "-n", "1M", "--output-format", "raw", "-o", tmp_path / "out")
    assert (tmp_path / "out").stat().st_size == 1_000_000
    refused = cli("convert", "-n", "1MB")
    assert (refused.returncode, "give k, M, G or T" in refused.stderr) == (2, True)
