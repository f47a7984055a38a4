"""Each check must hold the counts of its span, and all checks must share one chance."""

import math

import numpy as np
import pytest

import arandom as ar
from arandom.evidence.health._monitor import sampled_stretches
from arandom.evidence.health._prefilters import candidate_tables, prefilter
from arandom.evidence.health._spans import ADJACENT_WINDOWS, Thresholds, schedule_checks, spans_from

THRESHOLDS = Thresholds(40, 8, 0.01, 0.001)
WINDOWS = 20_000


def all_checks(spans, batches, most_parts, compiled):
    """Every check of an input whose total is the square of its length, and which ends short."""
    total = np.zeros(1, np.int64)
    snapshots = np.zeros((len(spans.lengths), 1), np.int64)
    passes_all = prefilter("Prefilter", 1) if compiled else None
    checks = []
    before = 0
    while before <= WINDOWS:
        last = before == WINDOWS
        windows = 1 if last else min(next(batches), WINDOWS - before)
        schedule = schedule_checks(spans, before, windows, last, most_parts, THRESHOLDS)
        edges = before + schedule.edges
        parts = np.diff(edges**2)[:, None]
        assert len(parts) <= most_parts
        for part, series, table in candidate_tables(
            passes_all, schedule.cutoffs, parts, total, snapshots
        ):
            check = spans.check(series, int(edges[part + 1]), last)
            assert table[0] == check.end**2 - check.begin**2
            assert schedule.cutoffs[part, series] <= min(
                THRESHOLDS.for_check(check.end - check.begin, check.penalty)
            )
            checks.append(check)
        before += schedule.windows
    return checks


def random_batches(seed):
    generator = np.random.default_rng(seed)
    while True:
        yield int(generator.choice([1, 3, 16, 100, 256]))


@pytest.mark.parametrize(
    "spans", [spans_from(1), spans_from(16), spans_from(1024), ADJACENT_WINDOWS]
)
@pytest.mark.parametrize("compiled", [False, True][: 1 + ar.compiled()])
def test_the_checks_are_the_same_however_the_input_comes(spans, compiled):
    checks = all_checks(spans, random_batches(0), 1000, compiled)
    assert checks == all_checks(spans, random_batches(1), 5, compiled)
    assert len(set(checks)) == len(checks)
    assert math.fsum(math.exp(-check.penalty) for check in checks) < 1


def test_which_spans_are_checked():
    checks = all_checks(spans_from(16), random_batches(0), 64, compiled=False)
    doublings = {(0, 1 << power) for power in range(15)}
    aligned = {
        (begin, min(begin + length, WINDOWS + 1))
        for length in (16, 64, 256, 1024, 4096)
        for begin in range(length, WINDOWS + 1, length)
    }
    assert {check[:2] for check in checks} == {*doublings, *aligned, (0, WINDOWS + 1)}
    assert math.fsum(math.exp(-check.penalty) for check in checks) > 0.6


def test_drift_compares_every_two_adjacent_windows():
    checks = all_checks(ADJACENT_WINDOWS, random_batches(0), 64, compiled=False)
    assert [check[:2] for check in checks] == [(end - 2, end) for end in range(2, WINDOWS + 2)]


def test_the_sample_is_the_beginning_and_a_moving_part_of_each_round():
    def sampled(batch):
        begins = range(0, 4096, batch)
        stretches = (each for b in begins for each in sampled_stretches(b, b + batch, 128))
        return [window for stretch in stretches for window in range(*stretch)]

    later = [512 * turn + 16 * turn + i for turn in range(1, 8) for i in range(16)]
    assert sampled(1) == sampled(256) == [*range(128), *later]
