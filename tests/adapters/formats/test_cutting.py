"""What a reader makes of an input does not depend on where the reads cut it."""

import base64

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import arandom as ar
from arandom.adapters import parse_spec
from arandom.adapters.formats._lines import LONG_LINE, LONGEST_ROW
from arandom.adapters.formats._reader import Reader
from support import cut, noise


def numbers(count, low, high):
    return map(str, np.random.default_rng(count).integers(low, high + 1, count).tolist())


def dump(length):
    data = noise(length)
    width = max(length // 3, 1)
    rows = (f"{at:08x}: {data[at : at + width].hex(' ', 2)}" for at in range(0, length, width))
    return "\n".join(rows)


# Each kind has its SPEC, and a function that writes a line of about this many characters.
KINDS = {
    "rolls": ("d6", lambda length: "".join(numbers(length, 1, 6))),
    "spaced rolls": ("d6", lambda length: " ".join(numbers(length // 2, 1, 6))),
    "dashed rolls": ("d6", lambda length: "-".join(numbers(length // 2, 1, 6))),
    "rolls with a comment": ("d6", lambda length: "3 1 # " + "not 4 " * (length // 6)),
    "readings": ("0..1023", lambda length: ", ".join(numbers(length // 5, 100, 999))),
    "a log with remarks": ("0..1023", lambda length: f"12:00:00,{length % 999},{'x' * length}"),
    "JSON": ("0..1023", lambda length: f'{{"v": {length % 999}, "note": "{"x" * length}"}}'),
    "hex": ("bytes", lambda length: noise(length // 2).hex()),
    "spaced hex": ("bytes", lambda length: noise(length // 3).hex(" ")),
    "base64": ("bytes", lambda length: base64.b64encode(noise(length // 4 * 3)).decode()),
    "xxd": ("bytes", dump),
}
# The limits on a line are where a reader might come to depend on the reads.
lengths = st.one_of(
    st.integers(6, 99),
    *(st.integers(limit - 9, limit + 9) for limit in (LONG_LINE, 2 * LONG_LINE, LONGEST_ROW)),
)
damage = st.none() | st.tuples(st.floats(0, 1), st.sampled_from("?7 \n#=é"))
sizes = st.lists(st.sampled_from([61, 255, 1023, 1024, 1025, 4096, 65536]), min_size=1, max_size=3)


def outcome(data, spec, sizes, options):
    """The symbols, and the error that follows them."""
    reader = Reader(parse_spec(spec), **options)
    symbols = []
    try:
        for part in [*cut(data, sizes), b""]:
            for found in reader.feed(part, final=not part):
                symbols += found.tolist()
    except ar.FormatError as error:
        return symbols, str(error)
    return symbols, None


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=12)
@given(
    short_lines=st.sampled_from([0, 2, 20]),
    lengths=st.lists(lengths, min_size=1, max_size=3),
    line_end=st.sampled_from(["\n", "\r\n"]),
    damage=damage,
    options=st.sampled_from([{}, {}, {"skip_bad": "50%"}]),
    sizes=sizes,
)
def test_symbols_and_errors_are_the_same_however_the_input_is_cut(
    kind, short_lines, lengths, line_end, damage, options, sizes
):
    spec, write_line = KINDS[kind]
    text = line_end.join(map(write_line, [*range(40, 40 + short_lines), *lengths]))
    if damage:
        share, character = damage
        place = int(share * len(text))
        text = text[:place] + character + text[place:]
    data = text.encode()
    assert outcome(data, spec, sizes, options) == outcome(data, spec, [len(data)], options)


@pytest.mark.parametrize("kind", [x for x in KINDS if x not in ("a log with remarks", "xxd")])
def test_a_line_of_nothing_but_data_may_be_longer_than_any_row(kind):
    spec, write_line = KINDS[kind]
    text = "\n".join(map(write_line, [3 * LONGEST_ROW, 60]))
    symbols, error = outcome(text.encode(), spec, [999], {})
    assert error is None
    assert symbols
