"""Problems and comparisons that several test modules share."""

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tsa.arima_process import arma_acf

import bsdlib

PRIOR = {"signal_prob": 0.2, "signal_var": 10.0}


def random_covariance(rng, n, spread=1.0):
    """Strong correlations of both signs, and unequal variances."""
    root = rng.normal(size=(n, n + 2)) * np.exp(spread * rng.uniform(-1, 1, (n, 1)))
    return root @ root.T / (n + 2)


def random_problem(seed, largest=10):
    rng = np.random.default_rng(seed)
    cov = random_covariance(rng, int(rng.integers(1, largest + 1)))
    signals = (rng.random(len(cov)) < 0.4) * rng.normal(0, 3, len(cov))
    return np.linalg.cholesky(cov) @ rng.normal(size=len(cov)) + signals, cov


def structures(n):
    """Every structure at size n, each with a matrix built independently of it."""
    rng = np.random.default_rng(n)
    lag = np.abs(np.subtract.outer(np.arange(n), np.arange(n)))
    sds = rng.uniform(0.5, 2, n)
    ma_bound = 0.5 / np.cos(np.pi / (max(n, 2) + 1))
    families = [
        (bsdlib.Intraclass, -0.999 / max(n - 1, 1), 0.999, lambda r: r ** (lag > 0)),
        (bsdlib.AR1, -0.999, 0.999, lambda r: r**lag),
        (bsdlib.MA1, -0.999 * ma_bound, 0.999 * ma_bound, lambda r: r**lag * (lag < 2)),
    ]
    found = {}
    for kind, low, high, correlation in families:
        rhos = {"low": low, "negative": low / 2, "zero": 0.0, "high": high}
        for name, rho in rhos.items():
            found[f"{kind.__name__}-{name}"] = kind(n, rho), correlation(rho)
        matrix = correlation(0.4)
        found[f"{kind.__name__}-sd"] = kind(n, 0.4, sd=2.5), 6.25 * matrix
        found[f"{kind.__name__}-sds"] = (
            kind(n, 0.4, sd=sds),
            np.outer(sds, sds) * matrix,
        )
    second_order = arma_acf([1, -0.9, 0.4], [1], n + 1)[lag]
    found["AR"] = bsdlib.AR(n, [0.9, -0.4], sd=2.5), 6.25 * second_order
    full = random_covariance(rng, n)
    found["Dense"] = bsdlib.Dense(full), full
    groups = np.sort(rng.integers(0, 1 + n // 4, n))
    blocks = [full[np.ix_(groups == g, groups == g)] for g in np.unique(groups)]
    matrix = full * np.equal.outer(groups, groups)
    found["BlockDiagonal"] = bsdlib.BlockDiagonal(blocks), matrix
    for name, loadings, own in [
        ("Factor-1", rng.normal(size=(n, 1)), sds),
        ("Factor-3", rng.normal(size=(n, 3)), sds),
        ("Factor-strong", rng.normal(size=(n, 2)), sds * 1e-4),
        ("Factor-equal", np.ones((n, 1)), np.ones(n)),
    ]:
        found[name] = bsdlib.Factor(own, loadings), np.diag(own) + loadings @ loadings.T
    return found


STRUCTURE_NAMES = list(structures(2))


def assert_path(result, expected, tolerance=1e-8):
    """`expected` is another result, or the (order, statistic) of a literal one."""
    if not isinstance(expected, tuple):
        expected = expected.order, expected.statistic
    assert_array_equal(result.order, expected[0])
    assert_allclose(result.statistic, expected[1], rtol=tolerance, atol=tolerance)
    assert_array_equal(np.flatnonzero(result.rejected), np.sort(expected[0]))
