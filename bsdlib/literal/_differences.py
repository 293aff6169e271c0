"""The two tests of `find_differences`, with a refit and an inversion at every step."""

import numpy as np
from scipy import optimize, special, stats

from bsdlib._core.inputs.arrays import read_array
from bsdlib._core.types import Floats, Matrix
from bsdlib._differences import mixture
from bsdlib._differences.evidence import PRIOR_TRUST
from bsdlib._differences.held_out import NEGLIGIBLE, RIDGES, SCALE_PRIOR, TIE
from bsdlib._differences.moderation import FLOOR
from bsdlib._differences.walk import FEATURES_PER_REJECTION


def differences_by_inversion(Y: Matrix, design: Matrix) -> tuple[Floats, Floats]:
    """Return the marginal and conditional p-values of :func:`bsdlib.find_differences`.

    `design` has independent columns, and a row for each row of `Y`, by position. Its
    last coefficient is tested. From 2,000 features up, the fast path fits its mixture
    to a sample of the residuals, and so differs slightly.

    Examples
    --------
    >>> from bsdlib import literal
    >>> Y = [[1.0, 5.2], [1.2, 4.9], [0.9, 5.0], [3.1, 5.1], [2.9, 4.8], [3.1, 5.2]]
    >>> design = [[1, 0]] * 3 + [[1, 1]] * 3
    >>> [p.round(3) for p in literal.differences_by_inversion(Y, design)]
    [array([0., 1.]), array([0., 1.])]
    """
    values, X = read_array("Y", Y)[0], read_array("design", design)[0]
    solver = np.linalg.pinv(X)
    residuals, df = values - X @ solver @ values, len(X) - X.shape[1]
    variances, marginal_df = _moderated((residuals**2).sum(axis=0) / df, df, 1)
    x = solver[-1] @ values / np.sqrt(variances * (solver[-1] @ solver[-1]))
    Z, identity = residuals / np.sqrt(variances), np.eye(x.size)

    noisy = np.flatnonzero(1 - (X @ solver).diagonal() > NEGLIGIBLE)
    folds = [_hold_out(Z, X, i) for i in noisy.tolist()]
    ridges = RIDGES * (Z**2).sum() / min(noisy.size, x.size)
    loss = np.array([_held_out_error(folds, each * identity) for each in ridges])
    ridge = ridges[loss <= loss.min() + TIE].max()
    U = np.array([_standardised(z, ridge * identity + rest) for z, rest in folds])
    rows = (U**2).mean(axis=1)
    pooled = np.average(U**2, 0, 1 / (x.size * rows + SCALE_PRIOR * rows.mean()))
    pooled *= rows.mean() / pooled.mean()

    # One feature's held-out errors are correlated as the entries of this matrix are.
    across = np.linalg.inv(ridge * np.eye(len(X)) + Z @ Z.T) - X @ solver / ridge
    across = across[np.ix_(noisy, noisy)]
    squared = across**2 / np.outer(across.diagonal(), across.diagonal())
    left, left_df = _moderated(
        pooled * variances, noisy.size**2 / squared.sum(), PRIOR_TRUST
    )
    t = _walk(x, ridge * identity + Z.T @ Z, np.sqrt(left / variances), left_df)
    return 2 * stats.t.sf(abs(x), marginal_df), 2 * stats.t.sf(abs(t), left_df)


def _moderated(variances: Floats, df: float, trust: float) -> tuple[Floats, float]:
    """Match the mean and variance of the logs to those of a scaled F."""
    if variances.size == 1:
        return variances, df
    floored = np.maximum(variances, FLOOR * np.median(variances))
    excess = np.log(floored).var(ddof=1) - special.polygamma(1, df / 2)
    if excess <= 0:
        return np.full(variances.size, floored.mean()), df * variances.size
    k = optimize.brentq(lambda k: special.polygamma(1, k / 2) - excess, 1e-6, 1e18)
    mean_log_f = special.digamma(df / 2) - special.digamma(k / 2) + np.log(k / df)
    prior, k = np.exp(np.log(floored).mean() - mean_log_f), k * trust
    return (k * prior + df * variances) / (k + df), min(k + df, df * variances.size)


def _hold_out(Z: Floats, X: Floats, i: int) -> tuple[Floats, Floats]:
    """Sample i's error under a fit to the others, and their residuals' products."""
    others, rows = np.delete(Z, i, axis=0), np.delete(X, i, axis=0)
    solver = np.linalg.pinv(rows)
    residuals, weights = others - rows @ solver @ others, X[i] @ solver
    error = (Z[i] - weights @ others) / np.sqrt(1 + weights @ weights)
    return error, residuals.T @ residuals


def _held_out_error(folds: list[tuple[Floats, Floats]], ridge: Floats) -> float:
    total = 0.0
    for z, rest in folds:
        precision = np.linalg.inv(ridge + rest)
        total += np.log(((precision @ z / precision.trace()) ** 2).sum())
    return total / len(folds)


def _standardised(x: Floats, cov: Floats) -> Floats:
    """The paper's U."""
    precision = np.linalg.inv(cov)
    return precision @ x / np.sqrt(precision.diagonal())


def _walk(x: Floats, cov: Floats, scales: Floats, df: float) -> Floats:
    accepted, U = np.ones(x.size, dtype=bool), np.empty(x.size)
    while True:
        U[accepted] = _standardised(x[accepted], cov[np.ix_(accepted, accepted)])
        for j in np.flatnonzero(~accepted):
            given = np.append(np.flatnonzero(accepted), j)
            U[j] = _standardised(x[given], cov[np.ix_(given, given)])[-1]
        t = U / scales
        variance, weights = _fit_mixture(t, df)
        parts = _parts(t, variance, weights, df)
        odds = np.where(accepted, parts[1:].sum(axis=0) / parts[0], 0)
        best = np.argsort(-abs(t) * accepted)[
            : max(x.size // FEATURES_PER_REJECTION, 1)
        ]
        if odds[best].max() <= 1:
            return t / np.sqrt(variance)
        accepted[best[odds[best] > 1]] = False


def _parts(t: Floats, variance: float, weights: Floats, df: float) -> Floats:
    scales = np.sqrt(variance * mixture.INFLATIONS)[:, None]
    logs = np.log(weights)[:, None] + stats.t.logpdf(t, df, scale=scales)
    return np.maximum(special.softmax(logs, axis=0), 1e-300)


def _fit_mixture(t: Floats, df: float) -> tuple[float, Floats]:
    total = t.size * np.median(t**2) / stats.t.ppf(0.75, df) ** 2
    variance = (total + SCALE_PRIOR) / (t.size + SCALE_PRIOR)
    weights, deflated = mixture.FIRST_WEIGHTS, t**2 / mixture.INFLATIONS[:, None]
    for _ in range(mixture.EM_STEPS):
        parts = _parts(t, variance, weights, df)
        total = (parts * deflated * (df + 1) / (df + deflated / variance)).sum()
        variance = (total + SCALE_PRIOR) / (t.size + SCALE_PRIOR)
        counts = parts.sum(axis=1) + mixture.LEAST_COUNT
        counts[0] += mixture.NULL_SHARE * t.size + mixture.NULL_COUNT
        weights = counts / counts.sum()
    return variance, weights
