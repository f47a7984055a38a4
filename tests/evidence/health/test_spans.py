"""Each look must hold the counts of its span, and all looks must share one chance."""

import math

import numpy as np
import pytest

import arandom as ar
from arandom.evidence.health._sampling import sampled_stretches
from arandom.evidence.health._sieves import sieve, sift
from arandom.evidence.health._spans import PAIRS, Bar, plan, spans_from

BAR = Bar(40, 8, 0.01, 0.001)
WINDOWS = 20_000


def all_looks(spans, pieces, most_parts, compiled):
    """Every look of an input whose total is the square of its length, and which ends short."""
    total = np.zeros(1, np.int64)
    marks = np.zeros((len(spans.lengths), 1), np.int64)
    passes_all = sieve("Sieve", 1) if compiled else None
    looks = []
    before = 0
    while before <= WINDOWS:
        last = before == WINDOWS
        windows = 1 if last else min(next(pieces), WINDOWS - before)
        steps = plan(spans, before, windows, last, most_parts, BAR)
        cuts = before + steps.cuts
        parts = np.diff(cuts**2)[:, None]
        assert len(parts) <= most_parts
        for part, series, table in sift(passes_all, steps.floors, parts, total, marks):
            look = spans.look(series, int(cuts[part + 1]), last)
            assert table[0] == look.end**2 - look.begin**2
            assert steps.floors[part, series] <= min(BAR.heights(look.end - look.begin, look.cost))
            looks.append(look)
        before += steps.windows
    return looks


def random_pieces(seed):
    generator = np.random.default_rng(seed)
    while True:
        yield int(generator.choice([1, 3, 16, 100, 256]))


@pytest.mark.parametrize("spans", [spans_from(1), spans_from(16), spans_from(1024), PAIRS])
@pytest.mark.parametrize("compiled", [False, True][: 1 + ar.compiled()])
def test_the_looks_are_the_same_however_the_input_comes(spans, compiled):
    looks = all_looks(spans, random_pieces(0), 1000, compiled)
    assert looks == all_looks(spans, random_pieces(1), 5, compiled)
    assert len(set(looks)) == len(looks)
    assert math.fsum(math.exp(-look.cost) for look in looks) < 1


def test_which_spans_are_judged():
    looks = all_looks(spans_from(16), random_pieces(0), 64, compiled=False)
    doublings = {(0, 1 << power) for power in range(15)}
    aligned = {
        (begin, min(begin + length, WINDOWS + 1))
        for length in (16, 64, 256, 1024, 4096)
        for begin in range(length, WINDOWS + 1, length)
    }
    assert {look[:2] for look in looks} == {*doublings, *aligned, (0, WINDOWS + 1)}
    assert math.fsum(math.exp(-look.cost) for look in looks) > 0.6


def test_drift_compares_every_two_adjacent_windows():
    looks = all_looks(PAIRS, random_pieces(0), 64, compiled=False)
    assert [look[:2] for look in looks] == [(end - 2, end) for end in range(2, WINDOWS + 2)]


def test_the_sample_is_the_beginning_and_a_moving_part_of_each_round():
    def sampled(piece):
        begins = range(0, 4096, piece)
        stretches = (each for b in begins for each in sampled_stretches(b, b + piece, 128))
        return [window for stretch in stretches for window in range(*stretch)]

    later = [512 * turn + 16 * turn + i for turn in range(1, 8) for i in range(16)]
    assert sampled(1) == sampled(256) == [*range(128), *later]
