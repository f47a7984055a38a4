"""A table gives its readings, or a question whose answer does, and never anything else."""

import json
import pathlib
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

import arandom as ar
from arandom import adapters
from arandom.adapters.formats.tables import _choice
from arandom.adapters.formats.weights import _roles
from arandom.models._alphabet import label_list
from captures import lines, npy
from support import cli, draws, guess, noise, read, read_all
from written_tables import NO_DATA, OTHER_NUMBERS, WRITERS, make_table

ADC = np.random.default_rng(0).normal(512, 20, 300).astype(int).tolist()
DICE = (draws([1] * 6, 300) + 1).tolist()
chunk_sizes = st.lists(st.integers(1, 3000), min_size=1, max_size=3)
both_ways = pytest.mark.parametrize("sizes", [(10**9,), (7,)])


def tables(others, is_stuck=False):
    names = st.lists(st.sampled_from(others), max_size=4, unique=True).flatmap(
        lambda chosen: st.permutations(["adc", *chosen])
    )
    counts = st.sampled_from([20, 50, 300])
    return st.builds(
        make_table, st.integers(0, 999), names, counts, st.booleans(), st.just(is_stuck)
    )


@pytest.mark.parametrize("writer", WRITERS)
@settings(max_examples=8)
@given(tables(NO_DATA), chunk_sizes)
def test_one_column_among_clocks_counters_and_captions_needs_no_option(writer, table, sizes):
    assert read(WRITERS[writer](table), "0..1023", sizes) == table.columns["adc"]


@pytest.mark.parametrize("writer", WRITERS)
@settings(max_examples=6)
@given(tables(NO_DATA + OTHER_NUMBERS), chunk_sizes)
def test_any_table_gives_its_readings_or_an_option_that_does(writer, table, sizes):
    data = WRITERS[writer](table)
    try:
        answers = [read(data, "0..1023", sizes)]
    except ar.FormatError as question:
        answers = (answer(data, remedy) for remedy in question.remedies)
    assert table.columns["adc"] in answers


def answer(data, remedy):
    try:
        return read(data, "0..1023", **remedy)
    except ar.FormatError:
        return None


@pytest.mark.parametrize("writer", WRITERS)
@settings(max_examples=5)
@given(tables(NO_DATA + OTHER_NUMBERS, is_stuck=True))
def test_inspect_finds_nothing_that_varies_in_the_log_of_a_stuck_sensor(writer, table):
    data = WRITERS[writer](table)
    try:
        readings = [guess(data)]
    except ar.FormatError as error:
        # A refusal will do only if it is a question, one of whose answers finds the stuck sensor.
        remedies = [remedy for remedy in error.remedies if remedy.get("column") != "all"]
        readings = (guess(data, **remedy) for remedy in remedies)
    stuck = [512] * len(table.columns["adc"])
    assert stuck in (label_list(found.spec.distribution, found.values) for found in readings)


@pytest.mark.parametrize(
    "data",
    [
        lines("2024-05-06 {t},{ms:03},512", ADC),
        "".join(json.dumps({"dt": x, "adc": 512}) + "\n" for x in ADC).encode(),
        lines("{t},первый датчик,512", ADC, "время,датчик,ацп\n").decode().encode("cp1251"),
        lines("{epoch:.0f} abababab", ADC),
        lines("abababab {epoch:.0f}", ADC),
        lines("512,{x}", ADC),
        lines("512,{x}", ADC, "temp,rssi\n"),
        lines("{i},,{x}", ADC, "n,adc,rssi\n"),
        lines("{i},ERR,{x}", ADC, "n,value,latency_ms\n"),
        lines("adc=0x1FF rssi={x}", ADC),
        lines('{{"adc": null, "rssi": {x}}}', ADC),
        lines('{{"msg": "adc=512", "latency_ms": {x}}}', ADC),
        npy(np.c_[range(300), [512] * 300]),
    ],
    ids=lambda data: repr(data[:24]),
)
def test_a_stuck_sensor_earns_no_command(data):
    done = cli("inspect", "-", stdin=data)
    assert b"arandom convert" not in done.stdout
    if done.returncode:
        assert re.search(r"--column \w", done.stderr)
    else:
        assert b"no entropy can be credited" in done.stdout


@both_ways
@pytest.mark.parametrize(
    ("data", "options"),
    [
        (lines("Channel 0: {x}", ADC), {}),
        (lines("#{i}: {x}", ADC), {}),
        (lines("Sample #{i}: {x}", ADC), {}),
        (lines("{i}. {x}mV", ADC), {}),
        (lines("probe,{x}", ADC), {}),
        (lines("\x1b[0;32mI ({i}) adc: raw {x}\x1b[0m", ADC), {}),
        (lines("Mar  5 {t} pi sensord[812]: {x}", ADC), {}),
        (lines("{i},{x}", ADC, "Rate,100\nGain,8\nSample,ADC\n"), {}),
        (lines("raw={x} mv={x}0", ADC), {"column": "raw"}),
        (lines("{t},lab one,{x},21.{ms},checked", ADC, "at,sensor,adc,temp,remarks\n"), {}),
        (lines("{x},21.{ms}", ADC, "adc,temp\n") + b",\n", {}),
        (lines("{i} {x} {ms}", ADC, "# event adc level\nDetector: one\n"), {"column": "adc"}),
        (lines("{i};{x},0", ADC), {}),
        ("t,v\n" + "".join(f"{i // 4},{x}\n" for i, x in enumerate(ADC)), {}),
        (pd.Series(ADC).to_csv(index=False), {}),
        (pd.DataFrame({0: range(300), 1: ADC}).to_csv(index=False), {}),
        (pd.DataFrame({"t": range(300), "v": ADC}).to_json(), {}),
        (json.dumps({"t": list(range(300)), "v": list(map(float, ADC))}), {}),
        (json.dumps(list(enumerate(ADC))), {}),
        (json.dumps({"a.b": ADC, "a": {"b": DICE}}), {"column": '"a.b"'}),
        (npy(np.c_[range(300), ADC]), {}),
        (npy(np.asfortranarray(np.c_[ADC, range(300)])), {}),
        (npy(np.asfortranarray(np.reshape(ADC, (-1, 3)))), {"column": "all"}),
        (lines("{x}", ADC, "type: d\nnumbit: 10\n"), {}),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_only_the_readings_are_read(data, options, sizes):
    assert read(data, "0..1023", sizes, **options) == ADC


@both_ways
@pytest.mark.parametrize("count", [6, 300])
@pytest.mark.parametrize("row", ["Roll {n}: {x}\n", "#{n}: {x}\n", "{n}) {x}\n", "{x}-"])
def test_only_the_rolls_are_read(row, count, sizes):
    text = "".join(row.format(n=n, x=x) for n, x in enumerate(DICE[:count], 1))
    assert read(text.rstrip("-"), "d6", sizes) == DICE[:count]


@given(st.integers(2, 12), st.integers(2, 60), st.sampled_from([" ", ",", "\t"]), chunk_sizes)
def test_rolls_in_rows_are_read_row_by_row_or_asked_about(width, height, separator, sizes):
    rolls = draws([1] * 20, width * height, width + height).reshape(height, width) + 1
    text = "\n".join(separator.join(map(str, row)) for row in rolls)
    options = {"column": "all"} if height < 8 else {}
    assert read(text, "d20", sizes, **options) == rolls.reshape(-1).tolist()


@settings(max_examples=6)
@given(chunk_sizes)
def test_long_lines_are_read_the_same_however_they_come(sizes):
    rows = np.random.default_rng(1).integers(400, 600, (20, 400))
    table = "".join(f"{i},{','.join(map(str, row))}\n" for i, row in enumerate(rows))
    assert read(table, "0..1023", sizes) == rows.reshape(-1).tolist()
    assert bytes(read(noise(3000).hex(":") + "\n", "bytes", sizes)) == noise(3000)


def test_hex_in_a_log_or_in_json():
    rows = [noise(16, seed) for seed in range(40)]
    log = lines("{t}.{ms:03} -> {x}", [row.hex(" ").upper() for row in rows])
    assert bytes(read(log, "bytes")) == b"".join(rows)
    with pytest.raises(ar.FormatError, match='column="all"'):
        read(log, "bytes", format="hex")
    assert bytes(read(log, "bytes", format="hex", column="all")) == b"".join(rows)
    pulse = json.dumps({"pulse": {"index": 5, "outputValue": noise(64).hex()}})
    assert bytes(read(pulse, "bytes", column="pulse.outputValue")) == noise(64)


@both_ways
@pytest.mark.parametrize(
    ("data", "options"),
    [
        (lines("{x:.3f}", [x * 0.004 for x in ADC]), {}),
        (lines("{x}", [x * 0.1 for x in ADC]), {}),
        (lines("{x}", [x * 5 / 1023 for x in ADC]), {}),
        (lines("{i} {x:.18e}", [x * 0.004 for x in ADC]), {}),
        (lines("{t};{x:.2f}", [x / 100 for x in ADC], "Zeit;U\n").replace(b".", b","), {}),
        (lines("{x:.2f}", [x / 100 for x in ADC], "Spannung\n").replace(b".", b","), {}),
        (lines("{x:.2f}", [x / 100 for x in ADC]).replace(b".", b","), {"step": "0.01"}),
        (lines("{x:.4f}°C", [x / 16 for x in ADC]).replace(b".", b","), {"step": "1/16"}),
        (lines("{x:.1f}", [x * 2.5 for x in ADC]), {"step": 2.5}),
        (lines('{{"t": {i}, "volts": {x:.3f}}}', [x * 0.004 for x in ADC]), {}),
        (npy(np.array(ADC) * 0.25), {}),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_decimals_are_whole_multiples_of_their_step(data, options, sizes):
    assert read(data, "0..1023", sizes, **options) == ADC


def test_thousands_are_no_decimals():
    values = [x + 490 for x in ADC]
    assert read(lines('{i},"{x:,}"', values), "0..4095") == values
    assert read(lines("{i};{x:,}", values).replace(b",", b"."), "0..4095") == values


@both_ways
@pytest.mark.parametrize(
    ("data", "message"),
    [
        (lines("{x},{x}", ADC, "ch1,ch2\n"), r"'ch1' \(514, 509, 524\).*column=\"ch2\""),
        (lines("{x} {x}0", DICE * 2).replace(b"0\n", b"1\n"), "several columns"),
        (lines("7,512", ADC), "stuck"),
        (lines("{i},{epoch:.0f}", ADC), "a counter or a clock, not data"),
        (lines("{t},adc,{x}\n{t},temp,21", ADC), "different things"),
        (lines("{t} adc={x}\n{t} temp=21", ADC), "different things"),
        (lines("{i},{x}", ADC) * 2, "line 301.*counter above 299.*column=2"),
        (lines("{x:.3f}", [x * 0.004 for x in ADC]) + b"2.002", 'line 301.*step="0.002"'),
        (lines("{x}", np.random.default_rng(0).random(99) * 1e-9 + ADC[:99]), "step"),
        (json.dumps({"a.b": ADC, "a": {"b": ADC}}), "several lists"),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_a_question_or_a_refusal(data, message, sizes):
    with pytest.raises(ar.FormatError, match=message):
        read(data, "0..1023", sizes)


@pytest.mark.parametrize(
    ("data", "expected", "warning"),
    [
        (lines("{x}", ADC) + b"51", [*ADC, 51], "cut short"),
        (lines("7,{x}", ADC), ADC, "not column 1 (7, 7, 7); confirm that with column=2"),
        (lines("{x}", ADC, "0\n"), ADC, "header that pandas writes"),
        (npy(np.array(ADC)) + npy(np.array(DICE)), ADC, "several arrays"),
    ],
    ids=lambda value: repr(value)[:24],
)
@both_ways
def test_a_doubt_is_a_warning(data, expected, warning, sizes, caplog):
    assert read(data, "0..1023", sizes) == expected
    assert [warning in record.getMessage() for record in caplog.records] == [True]


@pytest.mark.parametrize("sizes", [(1 << 16,), (1000,)])
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"modulus": ' + "9" * 5000 + ', "data": [1, 2]}', "4,000 digits"),
        ('{"a": [1, 2, 1e9999999]}', "exponent"),
        ('{"a": [1, 2, 1E-9999999]}', "exponent"),
        ('{"a": ' + "[" * 40_000, "nested"),
        ('{"a": "' + "x" * 2**25 + 'x"}', "at most 32 MB"),
        ('{"a": [1, "cut', "cut short"),
    ],
    ids=lambda value: value[:20],
)
def test_the_limits_of_json(text, message, sizes):
    with pytest.raises(ar.FormatError, match=message):
        read(text, "d6", sizes)


@given(st.text('9e"\\ é', max_size=20), chunk_sizes)
def test_no_string_in_json_is_taken_for_a_number(text, sizes):
    document = {"note": text + "9" * 5000 + text, "big": 10**3999, "data": DICE}
    assert read(json.dumps(document), "d6", sizes) == DICE


def test_a_weak_signal_is_read_as_bytes():
    data = bytes(draws([9, 1], 70_000)) + b"\x78"
    assert bytes(read(data[40_000:], "bytes")) == data[40_000:]
    assert guess(data).values.tobytes() == data


def test_inspect_and_stats_show_what_was_read(tmp_path):
    (log := tmp_path / "log").write_bytes(lines("{t},{x:.2f}", [x / 100 for x in ADC], "t,U\n"))
    report = json.loads(cli("inspect", log, "--json").stdout)
    assert (report["column"], report["step"]) == ("U", "0.01")
    assert report["first_values"][:2] == ["5.14", "5.09"]
    said = cli("convert", log, "--from", "0..1023", "--no-health", "--stats").stderr
    assert "column 'U', in steps of 0.01" in said
    assert "first:      5.14, 5.09" in said
    assert "first:" not in cli("convert", "-", "--stats", stdin=noise(999)).stderr


def test_labels_stay_text(tmp_path):
    odd = ["\x1b]0;x\x07\x1b[31mred", "a\nb"]
    (labels := tmp_path / "labels.json").write_text(json.dumps(dict.fromkeys(odd, 1)))
    data = json.dumps({"v": [odd[x] for x in draws([1, 1], 300)]}).encode()
    done = cli("inspect", "-", "--from", f"@{labels}", "--plot", tmp_path / "a.svg", stdin=data)
    assert r"\x1b[31mred: " in done.stdout.decode()
    assert not re.search(b"[\0-\x08\x1b]", done.stdout + (tmp_path / "a.svg").read_bytes())


@pytest.mark.anyio
async def test_the_step_from_python(tmp_path):
    (path := tmp_path / "volts").write_text("0.5\n1.25\n")
    assert await read_all(adapters.file(path, ar.uniform(99), step=0.25)) == [2, 5]
    with pytest.raises(ValueError, match="step must be a number above 0"):
        adapters.file(path, step="-1")


@pytest.mark.parametrize("rules", [_choice.RULES, _roles.RULES])
def test_the_manual_prints_the_rules(rules):
    manual = (pathlib.Path(__file__).parents[3] / "docs" / "tables.md").read_text()
    assert "\n".join(f"| {rule.situation} | {rule.result} |" for rule in rules) in manual
