import numpy as np
import pytest
from numpy.testing import assert_allclose

import bsdlib
from bsdlib._noise.whitening import whiten

SDS = np.linspace(1, 3, 60)


@pytest.mark.parametrize(
    "cov",
    [
        bsdlib.AR1(60, -0.9, sd=SDS),
        bsdlib.MA1(60, -0.5, sd=SDS),
        bsdlib.AR(60, [], sd=2),
        bsdlib.AR(60, [0.5, -0.3, 0.2, 0.4], sd=2),
    ],
    ids=str,
)
def test_a_series_is_whitened_by_the_cholesky_factor_of_what_is_left(cov):
    cov = cov._subset(~np.isin(np.arange(60), [0, 30, 31, 33]))
    rows = cov.sample(1)
    rows[0, [1, 10, 12, *range(40, 47)]] = np.nan
    keep = ~np.isnan(rows[0])
    factor = np.linalg.cholesky(cov.to_dense()[np.ix_(keep, keep)])
    white = whiten(cov, rows, rows, np.random.default_rng(0))
    assert_allclose(white[~np.isnan(white)], np.linalg.solve(factor, rows[0, keep]))


def test_a_matrix_is_whitened_whatever_is_missing():
    cov = bsdlib.Dense(bsdlib.AR1(5, 0.9, sd=SDS[:5]).to_dense())
    rows = cov.sample(4000)
    rows[:, [1, 2]] = np.nan
    white = whiten(cov, rows, rows, np.random.default_rng(1))
    assert_allclose(white.T @ white / 4000, np.eye(5), atol=4 * np.sqrt(2 / 4000))
