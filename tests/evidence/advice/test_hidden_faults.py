"""Samples that pass the counts of the health tests, and hold less than they seem to."""

import itertools
import re

import numpy as np
import pytest
from hypothesis import given, strategies as st

import arandom as ar
from arandom.evidence.advice._lattice import as_counts
from arandom.evidence.advice._linear_rules import _shortest_rule
from sources import pure_tones
from support import draws, guess, noise, sticky_bits


def exact_models(found):
    return [x for x in (found.model, found.bit_model, found.reversed_bit_model) if x]


def shift_register(taps, count):
    bits = draws([1, 1], max(taps)).tolist()
    while len(bits) < count:
        bits.append(sum(bits[-tap] for tap in taps) % 2)
    return np.array(bits, np.uint8)


def xorshift(count, width, shifts):
    left, right, last = shifts
    word = 0x2545F491
    for _ in range(count):
        word ^= word << left & 2**width - 1
        word ^= word >> right
        word ^= word << last & 2**width - 1
        yield word


PRBS31 = shift_register((31, 28), 80_000)
WORDS_32 = np.fromiter(xorshift(3000, 32, (13, 17, 5)), np.uint32)
WORDS_64 = np.fromiter(xorshift(1500, 64, (13, 7, 17)), np.uint64)
LINEAR = {
    "PRBS31": (PRBS31, 2),
    "inverted and packed": (np.packbits(1 - PRBS31, bitorder="little"), 256),
    "after a header": (b"capture 1\n" + np.packbits(PRBS31).tobytes(), 256),
    "as two voltages": (PRBS31[:9000].astype(int) * 3187 + 112, 4096),
    "a long register": (np.packbits(shift_register((521, 32), 80_000)), 256),
    "xorshift's words": (WORDS_32, 2**32),
    "xorshift's bytes": (WORDS_64.tobytes(), 256),
    "xorshift's low bytes": (WORDS_32 % 256, 256),
}


@pytest.mark.parametrize("name", LINEAR)
def test_a_linear_generator_gets_no_credit_and_no_exact_model(name):
    found = ar.diagnose(*LINEAR[name])
    assert ar.credit(*LINEAR[name], diagnosis=found) is None
    assert exact_models(found) == []
    assert "linear rule" in found.objections[0]


def test_a_garbled_test_pattern_is_credited_with_no_more_than_its_errors():
    errors = draws([999, 1], len(PRBS31))
    assert ar.credit(PRBS31 ^ errors, 2).bits < -np.log2(1 - errors.mean())


@given(st.sets(st.integers(1, 200), min_size=1, max_size=6))
def test_the_rule_that_is_found_gives_the_bits(taps):
    bits = shift_register(taps, 600).tolist()
    rule, length = _shortest_rule(bits)
    assert length <= max(taps)
    for end in range(length, 2 * length + 64):
        assert sum(bits[end - tap] for tap in range(length + 1) if rule >> tap & 1) % 2 == 0


@pytest.mark.parametrize(
    ("size", "count", "length"), [(20, 450, 30), (6, 3000, 25), (2, 9000, 70), (256, 20_000, 12)]
)
def test_a_block_that_comes_twice_is_named_and_rules_out_exact_models(size, count, length):
    sample = draws([1] * size, count)
    sample[390 : 390 + length] = sample[30 : 30 + length]
    found = ar.diagnose(sample, size)
    assert exact_models(found) == []
    assert re.search("from number 3(8.|9[01]) on repeat", found.objections[-1])


@pytest.mark.parametrize(("period", "packets", "share"), [(512, 60, 1), (188, 400, 0.6)])
@pytest.mark.parametrize("are_sticky", [False, True])
def test_a_bit_that_leans_at_one_place_of_a_long_period(period, packets, share, are_sticky):
    count = period * packets
    sample = np.packbits(sticky_bits(8 * count, 0.6 if are_sticky else 0.5))
    assert exact_models(ar.diagnose(sample[:20_000], 256))
    sample[7::period] |= 4 * draws([1 - share, share], packets)
    found = ar.diagnose(sample, 256)
    assert exact_models(found) == []
    assert are_sticky or f"symbol 8 of every {period}" in found.objections[0]


def test_a_chain_is_not_advised_if_one_beyond_the_highest_order_fits_better():
    rng = np.random.default_rng(5)
    chances = 0.5 + np.tile(rng.normal(0, 0.06, 1 << 11), 4) + rng.normal(0, 0.05, 1 << 13)
    contexts = itertools.accumulate(
        rng.random(500_000).tolist(),
        lambda context, u: (2 * context + int(u < chances[context])) % len(chances),
        initial=0,
    )
    assert ar.diagnose(np.fromiter(contexts, int) % 2, 2).model is None


@pytest.mark.parametrize("gain", [0.806, 1.22, 2.44, 4.888, 48.876])
def test_tones_without_noise_get_no_credit_in_any_unit(gain):
    counts, _, _ = pure_tones(np.random.default_rng(1), 4000)
    assert ar.credit(np.floor(counts * gain), 2**18) is None


@pytest.mark.parametrize("form", ["{:.3e}", "{:.3g}", "{:g}", "{:.6f}"])
@pytest.mark.parametrize("level", [0, 1.5, 9])
def test_a_tone_without_noise_gets_no_credit_with_any_number_of_digits(form, level):
    volts = level + 4 * np.sin(0.13712 * np.arange(3000))
    result = guess("\n".join(map(form.format, volts)).encode())
    assert ar.credit(result.values, result.spec.distribution.size) is None


@given(st.floats(1.2, 9999), st.floats(0, 9999), st.integers(0, 99))
def test_the_counts_are_found_again_despite_a_garbled_reading(gain, offset, seed):
    counts = np.random.default_rng(seed).integers(300, size=3000)
    printed = np.floor(counts * gain + offset).astype(np.uint32)
    printed[-1] += 1
    found = as_counts(printed, 2**32).symbols
    assert np.array_equal(np.diff(found[:-1].astype(int)), np.diff(counts[:-1]))


@pytest.mark.parametrize("count", [1002, 1024, 2004, 6012])
@pytest.mark.parametrize("size", [2, 8, 64])
def test_a_fair_sample_of_any_length_is_not_taken_for_a_stuck_one(size, count):
    sample = np.frombuffer(noise(count), np.uint8) % size
    assert ar.min_entropy(sample, size).bits > np.log2(size) / 4
