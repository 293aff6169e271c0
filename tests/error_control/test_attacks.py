"""Attempts to push an error rate over its level at fixed means."""

import itertools

import numpy as np
import pytest
from guarantee_parts import ladders, shares_at, spent
from scipy import stats

import bsdlib
from bsdlib._error_control import tuning
from bsdlib._error_control.rule import Rule
from bsdlib._stepping.tails import Tails


def null_cost(anchor, cov, tails, shift, family_wise):
    """E[1/N] of test 0 along one line, if its mean is 0. That bounds its false part."""
    points = (np.r_[0, anchor] + t * cov._row(0) for t in (2, -2)[: tails.sides])
    chances = [ladders(z, cov, tails, 0.1, shift, family_wise)[0] for z in points]
    return spent(np.mean(chances, axis=0))


@pytest.mark.parametrize(
    "n, rho, alternative, family_wise",
    [
        (2, 0.9, "two-sided", False),
        (2, 0.9, "two-sided", True),
        (2, -0.6, "two-sided", False),
        (2, -0.6, "greater", False),
        (2, -0.6, "greater", True),
        (3, 0.5, "two-sided", False),
    ],
)
@pytest.mark.slow
def test_the_worst_means_stay_within_the_level(n, rho, alternative, family_wise):
    """Tabulate the cost over anchors once, and integrate it for a grid of means."""
    cov, tails = bsdlib.Dense(bsdlib.Intraclass(n, rho).to_dense()), Tails(alternative)
    axis = np.linspace(-7, 7, 141 if n == 2 else 25) + 0.01  # Off the exact ties.
    anchors = np.array(list(itertools.product(axis, repeat=n - 1)))
    costs = np.array([null_cost(a, cov, tails, 0.37, family_wise) for a in anchors])
    law = stats.multivariate_normal(cov=cov.to_dense()[1:, 1:] - rho**2)
    bounds = []
    for theta in itertools.combinations_with_replacement(np.arange(-16, 17) / 4, n):
        theta = np.array(theta)
        others = [np.delete(theta, j) for j in np.flatnonzero(theta == 0)]
        weights = [law.pdf(anchors - means) for means in others]
        bounds.append(sum(costs @ w / w.sum() for w in weights))
    # The margin is the quadrature's. The worst means use all of the level, but for the
    # floor's overlap, and what a one-sided test could have earned where it spends.
    used = (1 - tuning.FLOOR) * (1 if tails.sides == 2 else stats.norm.cdf(1.1))
    assert 0.1 * used * 0.997 <= max(bounds) <= 0.1 * 1.003


@pytest.mark.parametrize(
    "rho, theta, tails",
    [
        (0.0, [0], Tails()),
        (-0.999999, [0, 0], Tails()),
        (0.9, [0, 0, 0], Tails(df=2.0)),
        (0.9, [2, 0, 2], Tails()),
        (-0.7, [0, -0.1, 0, 1.5], Tails("greater", 5.0)),
        (0.999, [0.05, 0, 0, 0, 0.05], Tails()),
        (-0.4, [-0.1, -0.1, 0, -0.1, -0.1], Tails("greater")),
    ],
)
@pytest.mark.parametrize("family_wise", [False, True])
@pytest.mark.slow
def test_small_problems_spend_only_the_shares_of_the_nulls(
    rho, theta, tails, family_wise
):
    """That is the proof's last step but one, and far sharper than the level."""
    rng, theta, alpha = np.random.default_rng(len(theta)), np.array(theta), 0.1
    cov, nulls = bsdlib.AR1(theta.size, rho), tails.evidence(theta) <= 0
    rows = theta + cov.sample(500, rng)
    if tails.df:
        rows /= np.sqrt(rng.chisquare(tails.df, (len(rows), 1)) / tails.df)
    allowed = [alpha * shares_at(z, cov, tails)[nulls].sum() for z in rows]
    rules = [Rule(z, cov, tails, rng.random(), family_wise) for z in rows]
    adjusted = np.array([rule.adjusted() for rule in rules])

    def excess(level):
        rejected = adjusted <= level
        counts = 1 if family_wise else rejected.sum(axis=1).clip(1)
        over = (rejected & nulls).sum(axis=1) / counts - allowed
        return over.mean() / stats.sem(over)

    assert excess(alpha) < 3
    assert excess(3 * alpha) > 3, "the check could not tell a broken rule"
