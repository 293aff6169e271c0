"""The engine against 50-digit arithmetic, through every stage."""

from decimal import Decimal, localcontext

import mpmath
import numpy as np
import pytest
from cases import PRIOR, STRUCTURE_NAMES, assert_path, structures
from scipy.stats import ortho_group

import bsdlib

N = 14
mpmath.mp.dps = 50


def exact_u(x, matrix):
    """|U|, by Gauss-Jordan elimination on decimals, which is far faster than mpmath."""
    n = len(x)
    table = np.column_stack([matrix, np.eye(n, dtype=object), x])
    for k in range(n):
        row = table[k] / table[k, k]
        table -= np.outer(table[:, k], row)
        table[k] = row
    return abs(table[:, -1]) / np.sqrt(table.diagonal(n))


def worst_error(x, cov, exact):
    """Follows the engine's order, checking that each winner is the true one."""
    result = bsdlib.mrd(x, cov, critical=0)
    assert result.order.size == len(x)
    matrix = np.array(
        [[Decimal(str(entry)) for entry in row] for row in exact.tolist()]
    )
    values = np.array([Decimal(value) for value in x])
    left, worst = list(range(len(x))), 0.0
    for winner, statistic in zip(result.order, result.statistic):
        with localcontext(prec=mpmath.mp.dps):
            u = exact_u(values[left], matrix[np.ix_(left, left)]).astype(float)
        for truth in (u[left.index(winner)], max(u)):
            worst = max(worst, abs(statistic - truth) / max(truth, 1))
        left.remove(winner)
    return worst


def data(cov, rng):
    noise = cov.sample(1, rng)[0]
    signals = (rng.random(N) < 0.3) * rng.normal(0, 3, N)
    return noise, noise + signals, noise + signals + 1e6 * np.eye(N)[3]


@pytest.mark.parametrize("condition", [1e2, 1e4, 1e5, 1e6, 3e6, 1e7, 1e8, 1e10])
@pytest.mark.parametrize("spectrum", ["graded", "one small", "one large"])
def test_dense(condition, spectrum):
    rng = np.random.default_rng(0)
    powers = {
        "graded": np.linspace(0, 1, N),
        "one small": np.arange(N) == 0,
        "one large": np.arange(N) > 0,
    }[spectrum]
    axes = ortho_group.rvs(N, random_state=rng)
    cov = bsdlib.Dense((axes / condition**powers) @ axes.T)
    exact = mpmath.matrix(cov.to_dense().tolist())
    assert max(worst_error(x, cov, exact) for x in data(cov, rng)) < 1e-6


@pytest.mark.parametrize("gap", [1e-5, 1e-9])
def test_blocks_of_mixed_conditioning(gap):
    parts = bsdlib.AR1(6, 1 - gap), bsdlib.AR1(3, 0.5), bsdlib.Intraclass(5, 1 - gap)
    cov = bsdlib.BlockDiagonal([part.to_dense() for part in parts])
    exact, rng = mpmath.matrix(cov.to_dense().tolist()), np.random.default_rng(3)
    assert max(worst_error(x, cov, exact) for x in data(cov, rng)) < 1e-6


@pytest.mark.parametrize("gap", [1e-5, 2e-10])
@pytest.mark.parametrize(
    ("kind", "bound", "entry"),
    [
        (bsdlib.Intraclass, 1, lambda r, lag: r if lag else 1),
        (bsdlib.Intraclass, -1 / (N - 1), lambda r, lag: r if lag else 1),
        (bsdlib.AR1, 1, lambda r, lag: r**lag),
        (bsdlib.AR1, -1, lambda r, lag: r**lag),
        (bsdlib.MA1, 0.5 / np.cos(np.pi / (N + 1)), lambda r, lag: r**lag * (lag < 2)),
    ],
)
def test_structures_near_their_bounds(kind, bound, entry, gap):
    cov = kind(N, bound * (1 - gap))
    rho = mpmath.mpf(cov.rho)
    exact = mpmath.matrix(
        [[entry(rho, abs(i - j)) for j in range(N)] for i in range(N)]
    )
    rng = np.random.default_rng(1)
    assert max(worst_error(x, cov, exact) for x in data(cov, rng)) < 1e-6


@pytest.mark.parametrize("small", [1e-2, 1e-5, 1e-10])
@pytest.mark.parametrize("how_many", [1, 4, N])
def test_factor(small, how_many):
    rng = np.random.default_rng(2)
    own, loadings = np.where(np.arange(N) < how_many, small, 1), rng.normal(size=(N, 3))
    cov, shared = bsdlib.Factor(own, loadings), mpmath.matrix(loadings.tolist())
    exact = mpmath.diag(own.tolist()) + shared * shared.T
    assert max(worst_error(x, cov, exact) for x in data(cov, rng)) < 1e-6


@pytest.mark.parametrize("name", STRUCTURE_NAMES)
@pytest.mark.parametrize("size", [1e6, 1e30, 1e90])
def test_huge_signals_leave_the_others_alone(name, size):
    structure, matrix = structures(30)[name]
    x = bsdlib.draw(matrix, 1, **PRIOR)[0][0]
    x[[4, 17]] = size, -np.sqrt(size)
    result = bsdlib.bsd(x, structure, **PRIOR)
    assert np.isfinite(result.statistic).all()
    # Once both are out, the path must be that of the rest on their own.
    done = max(result.order.tolist().index(j) for j in (4, 17)) + 1
    rest = np.delete(np.arange(30), result.order[:done])
    alone = bsdlib.bsd(x[rest], matrix[np.ix_(rest, rest)], **PRIOR)
    order = np.concatenate([result.order[:done], rest[alone.order]])
    assert_path(
        result, (order, np.append(result.statistic[:done], alone.statistic)), 1e-6
    )


def test_past_float64_is_refused():
    with pytest.raises(ValueError, match="too ill-conditioned for float64"):
        bsdlib.Dense(1 / np.add.outer(np.arange(1, 12), np.arange(11)))
    with pytest.raises(ValueError, match="position 1.*overflow"):
        bsdlib.mrd([0, 1e200], np.eye(2))
