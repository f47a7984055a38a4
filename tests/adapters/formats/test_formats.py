"""The readers and writers, fed whole and in chunks."""

import base64
import contextlib
import textwrap

import numpy as np
import pytest
from hypothesis import given, strategies as st

import arandom as ar
from arandom.adapters import parse_spec
from arandom.adapters.formats._formats import FORMATS
from arandom.adapters.formats._reader import Reader
from arandom.adapters.formats._writer import OUTPUT_FORMATS, Writer
from support import cut, draws, noise, read

chunk_sizes = st.lists(st.integers(1, 3000), min_size=1, max_size=3)
encodings = st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
line_ends = st.sampled_from(["\n", "\r\n", "\r"])
payloads = st.builds(noise, st.integers(24, 2000), st.integers(0, 99))


ROLLS = [3, 1, 6]
COUNTED = "".join(f"{line},{line % 5 + 1}\n" for line in range(1, 10))


@pytest.mark.parametrize("sizes", [(10**9,), (1,)])
@pytest.mark.parametrize(
    ("data", "spec", "expected"),
    [
        ("111111", "d6", [1] * 6),
        *(
            (text, "d6", ROLLS)
            for text in [
                "3 1 6",
                "3,1,6",
                "3;1;6",
                "316",
                "3\n1\n6\n",
                "[3, 1, 6]",
                '"3"\t"1"\t"6"',
                "3.0\n1.0\n6.0",
                "# 55\n3 1 # 7\n6",
                "roll\n3\n1\n6",
                "Dice rolls of 2024-05-01,,\n,,\nroll,\n3\n\n1\n6\x1a",
                "a,b,c\n3,1,6",
                "Trial 2\n316",
                "[\n3,\n1,\n6\n]",
                "sep=;\n3;1;6",
            ]
        ),
        ("Würfe\n316".encode("cp1252"), "d6", ROLLS),
        ("11 12 07", "d20", [11, 12, 7]),
        ("-2, +1, 0", "-2..2", [-2, 1, 0]),
        (f"{10**30} 5", f"0..{10**40}", [10**30, 5]),
        *(
            (text, "coin", list("HTTH"))
            for text in ["HTTH", "h t t h", "heads, tails, Tails, HEADS", "flips\nHTTH"]
        ),
        ("New York, Rome\nrome", "New York=1,Rome=2", ["New York", "Rome", "Rome"]),
        ("aAa", "a=1,A=2", list("aAa")),
        ("0101\n1100\n", "bits", [0, 1, 0, 1, 1, 1, 0, 0]),
        ("00000000 01000000", "bits", [0] * 9 + [1] + [0] * 6),
        (b"\0\1\1\0", "bits", [0, 1, 1, 0]),
        (b"\x80\3", "bits", [1] + [0] * 13 + [1, 1]),
        (b"\3\1\6", "d6", ROLLS),
        (b"\2\0\5", "d6", ROLLS),
        (b"\x1b\1\xe4", "0..3", [0, 1, 2, 3, 0, 0, 0, 1, 3, 2, 1, 0]),
        (b"\1\2\3\4", "0..65535", [258, 772]),
        ("0xDE, 0xAD, 0xBE, 0xEF", "bytes", list(b"\xde\xad\xbe\xef")),
        ("17\n200\n3\n", "bytes", [17, 200, 3]),
        (COUNTED, "d6", [2, 3, 4, 5, 1, 2, 3, 4, 5]),
        ("n,roll\n" + COUNTED.replace(",", ". "), "d6", [2, 3, 4, 5, 1, 2, 3, 4, 5]),
        ("1 4\n2 6\n2 1\n", "d6", [1, 4, 2, 6, 2, 1]),
        ("", "d6", []),
        *(
            (text, "d6", ROLLS)
            for text in [
                "[1] 3 1\n[3] 6",
                "3.000000e+00\n1.0e+00\n6E+00",
                "Run 12\n316",
                "2024-01-05\n316",
                "My dice rolls\n3 1 6",
            ]
        ),
        ("1000 random digits\n316", "digits", ROLLS),
        (",0\n" + "".join(f"{line},7\n" for line in range(20)), "0..99", [7] * 20),
        ('"","x"\n' + "".join(f'"{line}",4\n' for line in range(1, 9)), "d6", [4] * 8),
        (COUNTED.replace("3,4", "3,"), "d6", [2, 3, 5, 1, 2, 3, 4, 5]),
        ("0000: 9f 3a c1 e7\n0004: 5b\n", "bytes", [0x9F, 0x3A, 0xC1, 0xE7, 0x5B]),
        ("000020 9f 3a\n000022 c1 e7\n000024\n", "bytes", [0x9F, 0x3A, 0xC1, 0xE7]),
        ("0000   9f 3a 61 62   .:ab\n0004   61 62         ab\n", "bytes", list(b"\x9f:abab")),
        (textwrap.fill(noise(40).hex(), 75), "bytes", list(noise(40))),
    ],
)
def test_forms_that_people_write(data, spec, expected, sizes):
    assert read(data, spec, sizes) == expected


def test_options():
    assert read(b"\1", "bits", format="raw", bit_order="little") == [1] + [0] * 7
    table = 'My dice\ntime;"player; name";Roll\n10:15;Ann Lee;3\n;;\n10:16;Bo;1\n10:17;Bo;6\n'
    assert read(table, "d6", column="roll") == read(table, "d6", column=3) == ROLLS
    assert read("1,3\n2,1\n3,6", "d6", column=2) == ROLLS
    assert read("1,3\n2,1\n3,6", "d6", column="all") == [1, 3, 2, 1, 3, 6]
    assert read("1234", "bytes", format="hex") == [0x12, 0x34]


XXD = f"""00000000: 2361 6263 6465 6667 6869 6a6b 6c6d 6e6f  #abcdefghijklmno
00000010: {"3132":39}  12
"""


@pytest.mark.parametrize("sizes", [(10**9,), (1,)])
@pytest.mark.parametrize(
    ("data", "spec", "message"),
    [
        ("1 2\n3 0", "d6", "line 2, column 3: '0'.*1 to 6"),
        ("# note\r\n\r\n1237", "d6", "line 3, column 4: '7'"),
        ("1" * 5000 + "7", "d6", "line 1, column 5001"),
        ("1 2 x 4\n5", "d6", "line 1, column 5"),
        ("rolls: 123456\n1", "d6", "line 1, column 1"),
        ("1\n2\nTotal", "d6", "line 3, column 1"),
        ("1 2.5", "d6", "line 1, column 3"),
        ("HTXH\nHH", "coin", "line 1, column 3"),
        ("HTTH", "d6", "only text such as 'HTTH'"),
        *(
            (f"roll\n{cell}\n2", "d6", "line 2, column [13]")
            for cell in ["NaN", "#N/A", "ca 2", "5,ok", "\uff12"]
        ),
        ("1,57\n2,9\n3,8\nx,88\n5,31\n6,70\n7,1\n8,1", "d100", "counter"),
        ("1,9f3ac1e7\n2,5bd28e41\n", "bytes", "counter"),
        ("A3\n5\nF1\n7C\nB\n9E\n", "bytes", "line 2, column 1.*leading zeros"),
        *(
            (
                f"{header}\n" + header.replace("die", "1").replace("roll", "5\n") * 4,
                "d6",
                "column=",
            )
            for header in ["die roll", "die|roll"]
        ),
        *((f"{typo}\nHT", "coin", "line 1") for typo in ["heasd", "HYTGH"]),
        ("3 (cocked, rolled again)\n4", "d6", "line 1"),
        ("1112", "d20", "ambiguous.*separators"),
        ("1,3\n2,1\n3,6", "d6", "counter.*column=2"),
        ("player,roll\n1,3\n1,4", "d6", "player.*column="),
        (COUNTED * 2, "d20", "counter"),
        (b"\1\2\3\11", "d6", "byte 3 is 9"),
        (bytes(draws([1, 1], 500)) + b"\2", "bits", "byte 500 is 2"),
        (bytes(draws([1, 1], 500)), "bytes", r"model=ar.uniform\(2\)"),
        ("0101 1100", "bytes", r"model=ar.uniform\(2\)"),
        ("3141592653589793", "bytes", 'format="hex"'),
        ("It was a dark and stormy night.\n" * 99, "bytes", "format="),
        ("Il était une fois\n".encode("cp1252") * 99, "bytes", "format="),
        (base64.b32encode(noise(99)), "bytes", "format="),
        (base64.b64encode(noise(999)).translate(None, b"+/"), "bytes", "format="),
        (noise(99).hex() + "a", "bytes", "middle of a byte"),
        (noise(999).hex() + "g0", "bytes", "line 1, column 1999"),
        ("0000000 01 02\n*\n0000040 03\n", "bytes", "-v"),
        ("0000000 052125 125252\n0000004\n", "bytes", "od -tx1"),
        (XXD.replace("00000010", "00000020"), "bytes", "line 2.*missing"),
        ("type: d\ncount: 3\nnumbit: 8\n1\n2\n", "bytes", "promises 3"),
        ("type: d\ncount: 2\nnumbit: 8\n1\n256\n", "bytes", "line 5.*8 bits"),
        *(
            ("Error: You have used your quota of 1234 bits", spec, "error message")
            for spec in ["bytes", "bits", "d6"]
        ),
        ("<!DOCTYPE html>\n<p>1 2 3", "d6", "web page"),
        (b"\x1f\x8b\x08" + noise(99), "bytes", "gzip"),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_what_must_be_refused(data, spec, message, sizes):
    with pytest.raises(ar.FormatError, match=message):
        read(data, spec, sizes)


@given(
    st.sampled_from(["d6", "d20", "bits", "coin", "digits", "a=1,bb=2"]),
    st.integers(1, 900),
    st.sampled_from([" ", ",", ";", ", ", "\t", "\n", "\n\n", " # 9 #\n"]),
    st.sampled_from(["", "# made by hand\n", "My results\n\n", "value\n"]),
    encodings,
    line_ends,
    chunk_sizes,
)
def test_text(spec, count, separator, title, encoding, line_end, sizes):
    model = parse_spec(spec)
    labels = [model.labels[x] for x in draws([1] * model.size, count, count).tolist()]
    text = (title + separator.join(map(str, labels))).replace("\n", line_end)
    assert read(text.encode(encoding), spec, sizes) == labels


@given(
    st.integers(16, 300), st.integers(0, 99), st.sampled_from([",", "\t", ": ", ") "]), chunk_sizes
)
def test_a_counter_is_left_out(count, first, separator, sizes):
    rolls = (draws([1] * 100, count) + 1).tolist()
    text = "".join(f"{line}{separator}{roll}\n" for line, roll in enumerate(rolls, first))
    assert read(text, "d100", sizes) == rolls


def dump(data, row):
    return "".join(row(start, data[start : start + 16]) + "\n" for start in range(0, len(data), 16))


def shown(data):
    return "".join(chr(byte) if 32 <= byte < 127 else "." for byte in data)


SPELLINGS = [
    lambda data: data.hex(),
    lambda data: "# captured\nRandom output\n" + data.hex(" ").upper(),
    lambda data: data.hex("\n", -30),
    lambda data: base64.encodebytes(data + b"\xff\xff\xff").decode(),
    lambda data: dump(data, lambda at, row: f"{at:08x}: {row.hex(' ', -2):39}  {shown(row)}"),
    lambda data: dump(data, lambda at, row: f"{at:08x}  {row.hex(' '):48}  |{shown(row)}|"),
    lambda data: dump(data, lambda at, row: f"{at:07o} {row.hex(' ')}") + f"{len(data):07o}",
    lambda data: (
        f"#==\n# generator mt19937\ntype: d\ncount: {len(data)}\nnumbit: 8\n"
        + "\n".join(f"{x:10}" for x in data)
    ),
]


@pytest.mark.parametrize("spelling", range(len(SPELLINGS)))
@given(payloads, encodings, line_ends, chunk_sizes)
def test_bytes_spelled_as_text(spelling, data, encoding, line_end, sizes):
    text = SPELLINGS[spelling](data).replace("\n", line_end).encode(encoding)
    expected = data + b"\xff\xff\xff" * (spelling == 3)
    assert bytes(read(text, "bytes", sizes)) == expected
    assert bytes(np.packbits(read(text, "bits", sizes))) == expected


def test_dieharder_words_and_xxd_text_that_looks_like_data():
    assert (
        bytes(read("type: d\ncount: 2\nnumbit: 32\n 258\n4294967295\n", "bytes"))
        == b"\0\0\1\2" + b"\xff" * 4
    )
    assert bytes(read("type: d\ncount: 2\nnumbit: 12\n2748\n3567\n", "bytes")) == b"\xab\xcd\xef"
    assert bytes(read(XXD, "bytes")) == b"#abcdefghijklmno12"


@given(payloads, st.sampled_from([b"", b"\xff\xfe", b"\xef\xbb\xbf", b"#"]), chunk_sizes)
def test_raw_bytes_whatever_they_begin_with(data, start, sizes):
    assert bytes(read(start + data + noise(40), "bytes", sizes)) == start + data + noise(40)


@given(st.sampled_from([0.5, 0.02]), chunk_sizes)
def test_packed_bits_and_samples_are_told_apart(p, sizes):
    bits = draws([1 - p, p], 8000)
    assert read(bits.tobytes(), "bits", sizes) == bits.tolist()
    assert read(np.packbits(bits).tobytes(), "bits", sizes) == bits.tolist()


fragments = st.lists(
    st.sampled_from(
        [
            "1",
            "0",
            "27",
            "ab",
            " ",
            "\n",
            "\r",
            ",",
            ";",
            '"',
            "#",
            "*",
            ":",
            "=",
            "0x",
            "\0",
            "é",
            "٣",
            "²",
            "0000000",
            "type: d\n",
            "numbit: 8\n",
            "count: 1\n",
            "roll",
        ]
    )
)


@pytest.mark.parametrize("format", ["auto", *FORMATS])
@given(
    st.binary() | fragments.map("".join),
    st.sampled_from(["bytes", "bits", "d6", "d20"]),
    st.sampled_from([None, None, 2, "roll"]),
    chunk_sizes,
)
def test_any_input_gives_one_result_or_a_format_error(format, data, spec, column, sizes):
    outcomes = [None, None]
    for index, cutting in enumerate([(10**9,), sizes]):
        with contextlib.suppress(ar.FormatError):
            outcomes[index] = read(
                data, spec, cutting, format=format, column=column if format == "text" else None
            )
    assert outcomes[0] == outcomes[1]


@pytest.mark.parametrize("format", OUTPUT_FORMATS)
@given(
    st.sampled_from(["bits", "d4", "0..15", "d6", "bytes", "0..65535", "x=1,yy=2,z=3"]),
    st.integers(0, 40),
    chunk_sizes,
)
def test_what_is_written_reads_back(format, spec, count, sizes):
    model = parse_spec(spec)
    symbols = np.random.default_rng(count).integers(model.size, size=8 * count, dtype=model.dtype)
    writer = Writer(model, format)
    data = b"".join(map(writer.encode, cut(symbols, sizes))) + writer.finish()
    labels = read(data, spec, format="text" if format == "lines" else format)
    assert labels == [model.labels[x] for x in symbols.tolist()]


def test_bits_that_do_not_fill_a_byte_are_not_padded():
    writer = Writer(ar.uniform(2), "raw")
    assert (writer.encode(np.ones(11, np.uint8)) + writer.finish(), writer.unwritten) == (
        b"\xff",
        3,
    )


@pytest.mark.parametrize(
    ("spec", "text"), [("coin", "H\nT\n" * 10), ("d6", "316" * 14), ("bits", "0110" * 10)]
)
def test_plain_labels_from_a_slow_source_come_early(spec, text):
    reader = Reader(parse_spec(spec))
    assert sum(len(found) for byte in text.encode() for found in reader.feed(bytes([byte]))) >= 16
