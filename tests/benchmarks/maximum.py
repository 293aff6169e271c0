"""The cost of `max_t`, against scipy's `dunnett` and against growth as n²."""

from functools import partial

import numpy as np
from scipy import stats
from timing import compare, fair_seconds, one_draw, seconds

import bsdlib


def max_t_against_dunnett():
    """Twenty treatments and a control, with ten observations of each."""
    groups = np.random.default_rng(0).normal(size=(21, 10))
    groups[1:5] += 1.5

    def ours():
        cov = groups.var(axis=1, ddof=1).mean() / 10 * np.eye(21)
        x, cov = bsdlib.contrasts(groups.mean(axis=1), cov, "control")
        return bsdlib.max_t(x, cov, df=21 * 9)

    theirs = fair_seconds(lambda: stats.dunnett(*groups[1:], control=groups[0]), 2)
    case = "`max_t`, 20 treatments and a control"
    yield compare(case, seconds(ours, 3), "scipy's `dunnett`", theirs)


def max_t_growth():
    """A ratio below 16 is growth slower than n²."""
    times = {}
    for n in (125, 500, 2000):
        cov = bsdlib.AR1(n, 0.7)
        times[n] = seconds(partial(bsdlib.max_t, one_draw(cov), cov), 1)
    for n in (500, 2000):
        case, baseline = f"`max_t`, n = {n:,}, p = 0.05", f"n = {n // 4}"
        yield compare(case, times[n], baseline, times[n // 4])
