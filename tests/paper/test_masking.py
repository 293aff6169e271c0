import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from cases import PRIOR

import bsdlib

RUNS = {
    "fitted": bsdlib.bsd,
    "given": partial(bsdlib.bsd, signal_prob=0.05, signal_var=10),
    "student": partial(bsdlib.bsd, df=200),
}
each_run = pytest.mark.parametrize("run", RUNS.values(), ids=RUNS)


def warns(run, x, cov):
    with warnings.catch_warnings(record=True, action="always") as caught:
        run(x, cov)
    return any("masking" in str(warning.message) for warning in caught)


@each_run
@pytest.mark.parametrize(
    ("cov", "means"),
    [
        (bsdlib.Intraclass(20, 0.5), np.full(20, 5.0)),
        (bsdlib.AR1(200, 0.7), np.repeat([0.0, 4, 0], [90, 20, 90])),
    ],
)
@pytest.mark.slow
def test_masked_signals_bring_a_warning(run, cov, means):
    assert np.mean([warns(run, means + e, cov) for e in cov.sample(100)]) > 0.9


@each_run
@pytest.mark.slow
def test_scattered_signals_seldom_do(run):
    cov = bsdlib.AR1(200, 0.7)
    rows = bsdlib.draw(cov, 300, signal_prob=0.05, signal_var=10)[0]
    assert np.mean([warns(run, x, cov) for x in rows]) < 0.03


@pytest.mark.parametrize("run", [bsdlib.bsd, bsdlib.posterior])
def test_the_warning_names_the_tests_and_a_remedy(run):
    x = pd.Series([5.0, 5.1], ["left", "right"])
    with pytest.warns(bsdlib.BsdWarning, match="'right', 'left'.*find_events"):
        run(x, bsdlib.Intraclass(2, 0.95), signal_prob=0.01, signal_var=4)


def test_a_strict_threshold_is_not_masking():
    strict = partial(bsdlib.bsd, **PRIOR, threshold=1e9)
    assert not warns(strict, [5, 5, 0], np.eye(3))
