"""The estimators of SP 800-90B, compiled or not, against plain readings of their definitions."""

import math
from collections import Counter, defaultdict

import numpy as np
import pytest
from hypothesis import given, strategies as st

import arandom as ar
from arandom.evidence.sp800_90b import _guesses, _tuples
from support import draws, noise, sticky_bits

NAMES = "Most Common Value,Collision,Markov,Compression,t-Tuple,LRS,MultiMCW,Lag,MultiMMC,LZ78Y"
# From NIST's ea_non_iid at 68ed165, in the order of the names.
REFERENCE = {
    "ringOsc-nist.bin": "0.99351407 0.12644574 0.25797939 0.15932270 0.20170851 0.36579863 "
    "0.29051923 0.25106695 0.25106894 0.25107306",
    "biased-random-bits.bin": "0.02863307 0.02851379 0.02912302 0.01776658 0.02648926 0.05588139 "
    "0.02863489 0.04059976 0.02863459 0.02863502",
    "nibbles": "3.79003739 - - - 3.56747267 3.83352552 3.86695468 3.78365061 3.88465528 3.88249566",
    "their bits": "0.97918948 0.89817945 0.99061681 0.80387207 0.89877723 0.93296931 0.98656086 "
    "0.98264182 0.97769651 0.98014517",
}


def reference(key, suffix=""):
    pairs = zip(NAMES.split(","), REFERENCE[key].split(), strict=True)
    return {name + suffix: float(value) for name, value in pairs if value != "-"}


@pytest.mark.parametrize("name", ["ringOsc-nist.bin", "biased-random-bits.bin"])
def test_nists_values_for_bits(public_data, name):
    found = ar.min_entropy((public_data / name).read_bytes(), 2)
    assert found.estimates == pytest.approx(reference(name), abs=1e-6)
    assert found.bits == min(found.estimates.values())


def test_nists_values_for_nibbles(public_data):
    found = ar.min_entropy((public_data / "rand4_short.bin").read_bytes(), 16)
    expected = reference("nibbles") | reference("their bits", " (bits)")
    assert found.estimates == pytest.approx(expected, abs=1e-6)
    assert found.bits == pytest.approx(3.21548827, abs=1e-6)


@st.composite
def samples(draw):
    """Pieces that recur, so that long contexts and ties do too."""
    size = draw(st.sampled_from([2, 3, 256]))
    pieces = draw(st.lists(st.lists(st.integers(0, size - 1), min_size=1), min_size=1, max_size=3))
    chosen = draw(st.lists(st.sampled_from(pieces), min_size=2, max_size=30))
    return [symbol for piece in chosen for symbol in piece][:250], size


def packed(symbols):
    return np.array(symbols, np.uint8)


@given(samples())
def test_recurrences(sample):
    symbols, expected = bytes(sample[0]), []
    for length in range(1, len(symbols)):
        counts = Counter(symbols[i : i + length] for i in range(len(symbols) - length + 1)).values()
        if max(counts) > 1:
            expected.append((max(counts), sum(math.comb(count, 2) for count in counts)))
    assert list(zip(*_tuples.recurrences(packed(sample[0])), strict=True)) == expected


def scoreboard(rounds):
    scores, winner = Counter(), 0
    for hits in rounds:
        yield winner
        for index in np.flatnonzero(hits):
            scores[index] += 1
            winner = index if scores[index] >= scores[winner] else winner


@given(st.lists(st.integers(0, 2**16 - 1)))
def test_winners(masks):
    rounds = [[mask >> index & 1 for index in range(16)] for mask in masks]
    assert _guesses.winners(np.array(masks, np.uint16)).tolist() == list(scoreboard(rounds))


@given(samples(), st.sampled_from([3, 128]))
def test_best_lag(sample, lags):
    s = sample[0] * 3
    rounds = [[i >= d and s[i] == s[i - d] for d in range(1, lags + 1)] for i in range(len(s))]
    expected = [hits[winner] for hits, winner in zip(rounds, scoreboard(rounds), strict=True)]
    assert _guesses.best_lag_hits(packed(s), lags).tolist() == expected


@given(samples(), st.integers(1, 9))
def test_commonest(sample, window):
    s = sample[0] * 5
    recent = (s[i - window : i][::-1] for i in range(window, len(s)))
    expected = [-1] * window + [max(part, key=part.count) for part in recent]
    assert _guesses.commonest(packed(s), sample[1], window).tolist() == expected


@given(samples(), st.sampled_from([(0, 9, 10**6), (0, 999, 10**6), (16, 999, 40), (16, 999, 99)]))
def test_followers(sample, limits):
    (s, size), (start, pairs, contexts) = sample, limits
    followers, entries, expected = defaultdict(Counter), Counter(), []
    for i, symbol in enumerate(s):
        hits = guessed = strongest = surest = 0
        for order in range(min(i, 16) if i >= start else 0, 0, -1):
            context = tuple(s[i - order : i])
            if seen := followers.get(context):
                count, guess = max((count, value) for value, count in seen.items())
                hits, guessed = hits | (guess == symbol) << order - 1, guessed | 1 << order - 1
                if count > strongest:
                    strongest, surest = count, order - 1
            new = not (seen and seen[symbol])
            if (seen or len(followers) < contexts) and (not new or entries[order] < pairs):
                followers[context][symbol] += 1
                entries[order] += new
        expected.append((hits, guessed, surest))
    assert list(zip(*_guesses.follow(packed(s), size, *limits), strict=True)) == expected


@pytest.mark.parametrize(
    ("sample", "size", "low", "high"),
    [
        (draws([3, 1], 20_000), 2, 0.2, math.log2(4 / 3)),
        (sticky_bits(20_000), 2, 0.1, -math.log2(0.84)),
        (noise(4000), 256, 5, 8),
        (noise(64) * 60, 256, 0, 0.01),
        (bytes(99), 256, 0, 0),
        ([0, 1], 2, 0, 0),
        (np.frombuffer(noise(4000), np.uint8).astype(np.uint32) << 12, 2**32, 5, 8),
    ],
    ids=["biased", "sticky", "fair", "periodic", "stuck", "shortest", "wide"],
)
def test_estimates_lie_below_the_truth(sample, size, low, high):
    assert low <= ar.min_entropy(sample, size).bits <= high


@given(samples())
def test_any_sample_gets_an_estimate_in_range(sample):
    found = ar.min_entropy(*sample)
    assert 0 <= found.bits <= min(found.estimates["Most Common Value"], math.log2(sample[1]))


def test_bad_samples_are_refused():
    with pytest.raises(ValueError, match="at least 2 symbols, got 1"):
        ar.min_entropy([1], 2)
    with pytest.raises(ar.SymbolError, match="position 1 holds 6"):
        ar.min_entropy([1, 6], 6)
    with pytest.raises(ValueError, match="at most 8,388,608"):
        ar.min_entropy(bytes(2**23 + 1), 256)
