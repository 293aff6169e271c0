from functools import partial

import numpy as np
import pandas as pd
import pytest
from cases import PRIOR, STRUCTURE_NAMES, random_problem, structures
from numpy.testing import assert_allclose, assert_array_equal

import bsdlib
from bsdlib import literal


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.slow
def test_the_interval_matches_a_scan_and_is_sharp(seed):
    x, cov = random_problem(seed)
    i, settings = seed % x.size, {**PRIOR, "threshold": (1, 0.2, 5)[seed % 3]}
    interval = bsdlib.acceptance_interval(x, cov, i, **settings)

    def by_inversion(x, cov):
        order, _ = literal.bsd_by_inversion(x, cov.to_dense(), **settings)
        return np.isin(np.arange(x.size), order)

    scan = bsdlib.scan_line(by_inversion, x, cov, i, r=np.linspace(-30, 30, 61))
    low, high = interval or (1, -1)
    assert_array_equal(scan.accepted, (low <= scan.r) & (scan.r <= high))
    if interval:
        edges = [low - 1e-6, low + 1e-6, high - 1e-6, high + 1e-6]
        near = bsdlib.scan_line(by_inversion, x, cov, i, r=edges)
        assert near.accepted.tolist() == [False, True, True, False]


@pytest.mark.parametrize("name", STRUCTURE_NAMES)
def test_structures_give_the_dense_interval(name):
    structure, matrix = structures(12)[name]
    x = bsdlib.draw(matrix, 1, **PRIOR)[0][0]
    ours, dense = (
        bsdlib.acceptance_interval(x, c, 5, **PRIOR) for c in (structure, matrix)
    )
    assert_allclose(ours, dense, rtol=1e-6)


def test_a_hypothesis_that_is_always_rejected_has_no_interval():
    assert (
        bsdlib.acceptance_interval([0], [[1]], 0, signal_prob=0.9, signal_var=10)
        is None
    )


def test_a_scan_finds_the_gap_in_bh():
    line = [0, 2.6], bsdlib.Intraclass(2, 0.5), 0
    assert len(bsdlib.scan_line(bsdlib.bh, *line).pieces) == 2
    assert len(bsdlib.scan_line(partial(bsdlib.bsd, **PRIOR), *line).pieces) == 1


def test_the_index_follows_x_whatever_the_order_of_cov():
    x, cov = random_problem(0)
    names = [f"h{i}" for i in range(x.size)]
    backward = bsdlib.Dense(pd.DataFrame(cov, names, names).iloc[::-1])
    expected = bsdlib.acceptance_interval(x, cov, 1, **PRIOR)
    for index in (1, "h1"):
        found = bsdlib.acceptance_interval(
            pd.Series(x, names), backward, index, **PRIOR
        )
        assert_allclose(found, expected)


@pytest.mark.parametrize("index", [-1, 3, 0.5, "a", 1])
def test_a_bad_index_is_named(index):
    with pytest.raises(ValueError, match="index"):
        bsdlib.acceptance_interval(
            [1, None, 2], np.eye(3), index, **PRIOR, nan_policy="omit"
        )
