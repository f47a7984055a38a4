"""Sizes, counts and places beyond 2**31, which an index cannot hold on a 32-bit machine."""

import pickle

import numpy as np
import pytest

import arandom as ar
from arandom import adapters
from arandom.adapters.formats.binary._headed import Body, places_in_column
from arandom.adapters.sources import _descriptors
from arandom.evidence.sp800_90b import _tuples
from arandom.models import Tuples
from arandom.protocols import ArbitraryToUniform
from support import cli, noise

HUGE = 2**40


def listed(stream):
    with stream.blocking() as blocking:
        return list(blocking)


def test_pairs_of_equal_words_are_counted_past_32_bits():
    count = 100_000
    found = _tuples.recurrences(np.zeros(count, np.uint8))
    assert found.pairs[0] == count * (count - 1) // 2


@pytest.mark.parametrize("make", [bytes, list, iter], ids=["bytes", "a list", "an iterator"])
def test_a_read_may_ask_for_more_than_an_index_holds(make):
    data = noise(100)
    with ar.stream(make(data)).blocking() as stream:
        assert not stream.ready(2**32)
        assert next(stream.chunks(HUGE)).tobytes() == data


@pytest.mark.parametrize(
    "operator", [ar.take(HUGE), ar.to(ar.uniform(6)), ar.health()], ids=["take", "to", "health"]
)
def test_a_huge_read_passes_through_operators_to_a_file(tmp_path, operator):
    path = tmp_path / "noise.bin"
    path.write_bytes(noise(3000))
    expected = listed(adapters.file(path) | operator)
    with (adapters.file(path) | operator).blocking() as stream:
        assert not stream.ready(2**32)
        assert list(stream) == expected


def test_convert_may_be_asked_for_a_huge_count():
    done = cli("convert", "-", "--no-health", "--output-format", "raw", "-n", HUGE, stdin=noise(99))
    assert (done.returncode, done.stdout) == (1, noise(99))


def test_distinct_labels_are_dealt_from_a_huge_range():
    done = cli("convert", "--to", f"1..{HUGE}", "--distinct", "-n", 5)
    assert len(set(done.stdout.split())) == 5


def test_symbols_of_32_bits_index_tables():
    size = 70_000
    words = ar.uniform([f"word {number}" for number in range(size)])
    assert words.dtype == np.uint32
    stream = ar.stream([0, 1, size - 1], words)
    stream |= ar.filter(lambda word: word != "word 1") | ar.map(str.upper)
    assert listed(stream) == ["WORD 0", "WORD 69999"]


def test_huge_alphabets_are_zipped_and_added():
    def source():
        return ar.stream([2**31, HUGE - 1], ar.uniform(HUGE))

    assert listed(ar.zip(source(), source())) == [(2**31, 2**31), (HUGE - 1, HUGE - 1)]
    assert listed(ar.add(source(), source())) == [2**32, HUGE - 2]


def test_a_huge_alphabet_can_be_stored_and_analysed():
    source = ar.uniform(HUGE)
    assert pickle.loads(pickle.dumps(source)) == source
    assert ArbitraryToUniform(HUGE, 2, 4).latency(source) == 4


@pytest.mark.parametrize("size", [HUGE, 2**70])
def test_huge_sequences_are_true(size):
    assert ar.uniform(size).weights
    assert Tuples([range(size), "ab"])
    assert not Tuples([range(size), ""])


def test_a_file_is_read_past_4_gb(tmp_path):
    with open(tmp_path / "sparse.bin", "w+b", buffering=0) as file:
        file.seek(2**32 + 1)
        file.write(b"end")
        assert _descriptors._read_at(file.fileno(), 9, 2**32) == b"\0end"


@pytest.mark.parametrize("done", [0, 2**31 - 4, 2**32 - 4])
def test_a_column_is_found_anywhere_in_a_huge_array(done):
    body = Body(0, 2 * HUGE, 1, bytes, "uint8", columns=2, by_column=True)
    assert places_in_column(body, 0, done, 4).tolist() == list(range(done, done + 4))
    assert places_in_column(body, 1, HUGE - 2, 4).tolist() == [HUGE, HUGE + 1]
