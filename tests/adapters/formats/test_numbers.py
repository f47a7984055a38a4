"""Numbers as symbols: logs, tables, JSON, sound files, arrays and words."""

import bz2
import gzip
import io
import lzma
import struct
import tarfile
import wave

import numpy as np
import pytest
from hypothesis import example, given, settings, strategies as st

import arandom as ar
from arandom import adapters
from arandom.adapters.formats._formats import FORMATS
from captures import FORMS, lines, npy, wav
from support import collect, draws, noise, read, read_all

chunk_sizes = st.lists(st.integers(1, 3000), min_size=1, max_size=3)
READINGS = np.random.default_rng(0).integers(1024, size=60).tolist()
PAIRS = np.reshape(READINGS, (-1, 2))


@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=8)
@given(st.sampled_from([0, -2048]), st.integers(20, 400), chunk_sizes)
def test_readings_in_every_form(form, low, count, sizes):
    values = np.random.default_rng(count).integers(low, low + 4096, count).tolist()
    assert read(FORMS[form](values), f"{low}..{low + 4095}", sizes) == values


@pytest.mark.parametrize("form", ["{x}", "object", "{i},{x}"])
@pytest.mark.parametrize("low", [0, -(2**63)])
def test_the_widest_ranges(form, low):
    values = [low, low + 2**64 - 1, *(low + x * 2**54 for x in READINGS)]
    assert read(FORMS[form](values), f"{low}..{low + 2**64 - 1}") == values


@pytest.mark.parametrize("width", [1, 2, 3, 4])
@given(chunk_sizes)
def test_a_channel_of_a_file_from_the_wave_module(width, sizes):
    data, top = noise(60 * width), 2 ** (8 * width - 1)
    with wave.open(file := io.BytesIO(), "wb") as sound:
        sound.setparams((2, width, 8000, 0, "NONE", ""))
        sound.writeframes(data)
    starts, spec = (
        range(width, len(data), 2 * width),
        f"{-top}..{top - 1}" if width > 1 else "bytes",
    )
    expected = [int.from_bytes(data[i : i + width], "little", signed=width > 1) for i in starts]
    assert read(file.getvalue(), spec, sizes, column=2) == expected


@pytest.mark.parametrize(
    ("data", "options", "expected"),
    [
        (npy(PAIRS), {"column": 2}, READINGS[1::2]),
        (npy(np.asfortranarray(PAIRS)), {"column": 2}, READINGS[1::2]),
        (npy(PAIRS), {"column": "all"}, READINGS),
        (wav(PAIRS), {"column": "left"}, READINGS[::2]),
        (wav(READINGS, size=2**32 - 1), {}, READINGS),
        (f'{{"a": [1, 2], "b": {READINGS}}}', {"column": "b"}, READINGS),
        (lines("{t},7,adc={x}", READINGS, "t,gain,x\n"), {"column": "x"}, READINGS),
        (lines("{t} {x} {x}", READINGS), {"column": "all"}, np.repeat(READINGS, 2).tolist()),
        (np.array(READINGS, ">u4").tobytes(), {"format": "int32", "byte_order": "big"}, READINGS),
        (np.array(READINGS, "<u2").tobytes(), {"format": "raw", "byte_order": "little"}, READINGS),
        (lines("{x}", READINGS, "type: d\ncount: 60\nnumbit: 32\n"), {}, READINGS),
    ],
    ids=lambda value: repr(value)[:20],
)
@pytest.mark.parametrize("sizes", [(10**9,), (7,)])
def test_options_and_columns(data, options, expected, sizes):
    assert read(data, "0..1023", sizes, **options) == expected


def test_words_of_a_whole_range():
    assert read(b"\1\x80\2\0", "-32768..32767", byte_order="little") == [-32767, 2]
    assert read(b"\1\x80\2\0", "0..65535", byte_order="little") == [32769, 2]
    assert read(wav([-32768, 5]), "0..65535") == [0, 32773]
    assert read(lines("{x}", READINGS, "type: d\ncount: 60\nnumbit: 32\n"), "0..65535") == READINGS


def xxd_turned(data):
    for start in range(0, len(data), 16):
        row = data[start : start + 16]
        groups = " ".join(f"{row[i : i + 4][::-1].hex():>8}" for i in range(0, len(row), 4))
        yield f"{start:08x}: {groups:35}  {''.join(chr(x) if 32 <= x < 127 else '.' for x in row)}"


def test_hex_as_people_have_it(caplog):
    for data in noise(70), noise(64), b"abcdef":
        assert bytes(read("\n".join(xxd_turned(data)), "bytes")) == data
    assert bytes(read("\n".join("36" + noise(99).hex()), "bytes")) == b"\x36" + noise(99)
    stamped = lines("2024-05-06 {t} {x:02x}", noise(40))
    assert bytes(read(stamped, "bytes", format="hex", column=3)) == noise(40)
    assert bytes(read(noise(40).hex() + "a", "bytes", format="hex")) == noise(40)
    assert "the last is left out" in caplog.text


@pytest.mark.parametrize("sizes", [(10**9,), (1,)])
@pytest.mark.parametrize(
    ("data", "spec", "options", "message"),
    [
        (wav(PAIRS), "0..1023", {}, "2 channels.*column=1"),
        (wav(PAIRS), "0..1023", {"column": 3}, "no channel 3"),
        (wav([1, 2]), "bytes", {}, r"16 bits; give model=ar.uniform\(range\(-32768, 32768\)\)"),
        (wav(READINGS, 4, coding=3), "0..1023", {}, "floating-point"),
        (wav([5, -7]), "0..1023", {}, "value 2 is -7.*inspect"),
        (wav(READINGS, size=999), "0..1023", {}, "promises 499"),
        (wav(READINGS)[:30], "0..1023", {}, "within its header"),
        (b"RIFF\0\0\0\0WAVEjunk" + struct.pack("<I", 2**31), "0..1023", {}, "claims 2,147"),
        (b"\x93NUMPY\2\0\xff\xff\xff\x7f", "0..1023", {}, "claims 2,147"),
        (npy(np.array([1, 2.5])), "0..1023", {}, "value 2 is 2.5"),
        (npy(np.array(["a"])), "0..1023", {}, "save whole numbers"),
        ('{"a": [1, 2], "b": [3, 4]}', "0..1023", {}, 'column="a" or column="b"'),
        ('{"data": [1, null]}', "0..1023", {}, "value 2 is None"),
        ('{"data": [1, 2', "0..1023", {}, "cut short"),
        ('{"error": [1, 2]}', "0..1023", {}, "error message"),
        ('{"a": ' + "[" * 999, "0..1023", {}, "nested"),
        (noise(999), "0..1023", {}, "give byte_order"),
        (b"\1\0\2\0\0\4", "0..1023", {"byte_order": "little"}, "byte 4 is 1024"),
        ("3 0 9", "d10", {}, r"model=ar.uniform\(10\)"),
        ("2.51\n2.49\n", "0..1023", {}, "no whole number"),
        (lines("{t},{x},{x}", READINGS, "time,adc,temp\n"), "0..1023", {}, 'column="adc"'),
        (lines("{t},{x}", READINGS), "0..1023", {"column": 1}, "a date or a time"),
        (b"07:00:00 5 or 6\n" + lines("{t} {x}", READINGS), "0..1023", {}, "line 1,.*unlike"),
        (lines("{t} {x}", READINGS) + b"07:09:00 error 5", "0..1023", {}, "line 61.*unlike"),
        *(
            (lines(row, noise(40)), "bytes", {"format": format}, message)
            for row, formats, message in [
                ("2024-05-06 {t},{ms:03} # {x:02x}", ["auto", "hex", "text"], "comment"),
                ("{t} {x:02x}", ["hex"], "column=2"),
                ("2024-05-06 {x:02x}", ["hex", "base64"], "date"),
                ("{i:07x}0 {x:02x}", ["hex"], "counter"),
                ("{i:06x}0    {x:04x}    {x:04x}", ["auto", "xxd"], "dump of words"),
                (" {x:02x}a1" * 8, ["auto"], "dump of words"),
            ]
            for format in formats
        ),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_a_refusal_names_the_cause(data, spec, options, message, sizes):
    with pytest.raises(ar.FormatError, match=message):
        read(data, spec, sizes, **options)


def tar(data):
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w") as archive:
        archive.addfile(tarfile.TarInfo("noise"), io.BytesIO(data))
    return file.getvalue()


@pytest.mark.anyio
@pytest.mark.parametrize("format", [x for x in ["auto", *FORMATS] if not x.startswith("int")])
async def test_no_header_becomes_output_whatever_the_format(format, tmp_path):
    packers = {"xz": lzma.compress, "bzip2": bz2.compress, "gzip": gzip.compress, "tar": tar}
    files = {name: pack(noise(3000)) for name, pack in packers.items()}
    files |= {"PNG": b"\x89PNG\r\n\x1a\n" + noise(99), "FLAC": b"fLaC" + noise(99)}
    files |= {"WAV": wav(READINGS)} if format not in ("auto", "wav") else {}
    for name, data in files.items():
        (tmp_path / "input").write_bytes(data)
        async with adapters.file(tmp_path / "input", format=format) as stream:
            labels, error = await collect(stream)
        assert (labels, type(error), name in str(error)) == ([], ar.FormatError, True)


@pytest.mark.anyio
async def test_a_file_shorter_than_its_header_says_gives_nothing(tmp_path):
    huge = npy(np.array(READINGS * 99)).replace(b"(5940,), }      ", b"(5940000000,), }")
    for data in huge, wav(READINGS * 99, size=2**32 - 1):
        (tmp_path / "input").write_bytes(data)
        with pytest.raises(ar.FormatError, match="there are only 5,940"):
            await read_all(adapters.file(tmp_path / "input", ar.uniform(1024)) | ar.take(1))


@pytest.mark.parametrize("sizes", [(10**9,), (5,)])
@pytest.mark.parametrize(
    ("text", "warned"),
    [
        ("3 1 12 4", True),
        ("3\n" * 99 + "12\n4", True),
        ("316 245 1", False),
        ("3 1 2\n" * 99, False),
    ],
)
def test_two_rolls_together_are_worth_a_warning_only_among_single_ones(text, warned, sizes, caplog):
    assert read(text, "d6", sizes) == [int(roll) for roll in text if roll.isdigit()]
    assert ["'12' is read as 2" in x.getMessage() for x in caplog.records] == [True] * warned


def test_labels_in_a_legacy_code_page():
    assert read("Zahl Köpf".encode("cp1252"), "Köpf,Zahl", encoding="cp1252") == ["Zahl", "Köpf"]


@given(st.sampled_from(sorted(FORMS)), st.integers(0, 200), st.binary(max_size=3), chunk_sizes)
@example('{{"t": {epoch}, "unit": "mV", "value": {x}}}', 115, b"\x1a", [1])
@settings(max_examples=300)
def test_damage_gives_one_result_or_a_format_error(form, place, damage, sizes):
    data, outcomes = FORMS[form](draws([1] * 99, 30).tolist()), []
    for cutting in (10**9,), sizes:
        try:
            outcomes.append(read(data[:place] + damage + data[place + 1 :], "0..1023", cutting))
        except ar.FormatError:
            outcomes.append(None)
    assert outcomes[0] == outcomes[1]
