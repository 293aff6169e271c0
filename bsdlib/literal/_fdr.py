"""The rule of `control_fdr`. Each function is a formula of the book's appendix."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bsdlib._core.inputs import options
from bsdlib._core.types import Bools, Floats, Ints, Seed, Vector
from bsdlib._covariances.base import CovarianceLike
from bsdlib._error_control import tuning
from bsdlib._error_control.groups import split_into_groups
from bsdlib._error_control.lines import NO_NEIGHBOURS
from bsdlib._error_control.normal_tail import FARTHEST
from bsdlib._stepping.problem import read_problem


class _Test(NamedTuple):
    corr: Floats
    groups: list[Ints]
    sides: int
    df: float  # Infinite if the scale is known.


def _read(
    x: Any, cov: Any, alpha: float, alternative: str, df: float | None
) -> tuple[Floats, _Test]:
    """The z-scores in the order of x, mirrored if the alternative is "less"."""
    options.probability("alpha", alpha)
    sign = -1 if options.alternative(alternative) == "less" else 1
    df = options.degrees_of_freedom(df) or np.inf
    problem = read_problem(x, cov, "raise")
    places = problem.hypotheses.original(np.arange(problem.x.size))
    order, sd = np.argsort(places), np.sqrt(problem.cov.diagonal())
    corr = (problem.cov.to_dense() / np.outer(sd, sd))[np.ix_(order, order)]
    groups = [places[start:stop] for start, stop in split_into_groups(problem.cov)]
    sides = 2 if alternative == "two-sided" else 1
    return sign * problem.z[order], _Test(corr, groups, sides, df)


def _tail(t: Any, df: float) -> Floats:
    return special.ndtr(-t) if df == np.inf else special.stdtr(df, -t)


def _quantile(tail: Any, df: float) -> Floats:
    return -special.ndtri(tail) if df == np.inf else -special.stdtrit(df, tail)


def _normal_tail(z: Floats) -> Floats:
    return special.ndtr(-np.clip(z, -FARTHEST, FARTHEST))


def _mrd(z: Floats, corr: Floats, df: float) -> tuple[Floats, Floats, float]:
    """Each residual and its variance when last computed, and the last constant."""
    residuals, variances = np.empty(z.size), np.empty(z.size)
    remaining, level = np.ones(z.size, dtype=bool), tuning.MRD_LEVEL
    for i in range(1, z.size + 1):
        constant = float(_quantile(i * level / (z.size + 1 - i * (1 - level)) / 2, df))
        precision = np.linalg.inv(corr[remaining][:, remaining])
        variances[remaining] = 1 / precision.diagonal()
        residuals[remaining] = precision @ z[remaining] * variances[remaining]
        sizes = np.where(remaining, np.abs(residuals) / np.sqrt(variances), -1)
        winner = np.argmax(sizes >= sizes.max() * (1 - 1e-11))  # The first of any ties.
        if sizes[winner] <= constant:
            break
        remaining[winner] = False
    return residuals, np.minimum(variances, 1), constant


def _neighbours(z: Floats, corr: Floats) -> Floats:
    """h: column k of the correlations times anchor k, over its standard deviation."""
    square = corr @ corr
    variances = (square @ corr).diagonal() - square.diagonal() ** 2
    variances[variances < NO_NEIGHBOURS] = np.inf
    return (corr @ z - square.diagonal() * z) / np.sqrt(variances)


def _weights(z: Floats, corr: Floats, test: _Test) -> tuple[Floats, Floats]:
    """The weights by opinion, side and test, and the variances of MRD's residuals."""
    residuals, variances, constant = _mrd(z, corr, test.df)
    signs = np.array([[1], [-1]])
    padded = variances + tuning.MISSED * (1 - variances)
    evidence = (residuals - variances * z) / padded
    alone = _normal_tail(constant / np.sqrt(padded) - signs * evidence)
    alone = (1 - tuning.OTHER_SIDE) * alone + tuning.OTHER_SIDE * alone[::-1]
    together = _normal_tail(tuning.NEIGHBOUR_CUT - signs * _neighbours(z, corr))
    weights = np.array([alone, together, np.ones(alone.shape)])
    weights[:, test.sides :] = 0
    return weights, variances


def _mix(weights: Floats, variances: Floats, squared_p: Floats) -> Floats:
    alone = min(tuning.LEAST_ALONE_PART + variances.mean(), tuning.ALONE_PART)
    parts = [alone, tuning.TOGETHER_PART]
    weighted = weights * squared_p
    scaled = weighted / weighted.sum(axis=(1, 2), keepdims=True)
    return np.tensordot([*parts, 1 - sum(parts)], scaled, 1)


def _shares(z: Floats, test: _Test) -> Floats:
    """A row for the upper sides, and one for the lower."""
    shares = np.empty((2, z.size))
    for group in test.groups:
        weights, variances = _weights(z[group], test.corr[np.ix_(group, group)], test)
        squared_p = (2 * _normal_tail(np.abs(z[group]))) ** 2
        shares[:, group] = _mix(weights, variances, squared_p) * group.size / z.size
    return shares


def _on_line(z: Floats, j: int, t: float, test: _Test) -> Floats:
    anchor = (z - z[j] * test.corr[j]) / np.sqrt(1 + z[j] ** 2 / test.df)
    return anchor * np.sqrt(1 + t**2 / test.df) + t * test.corr[j]


def _budget(z: Floats, j: int, side: int, test: _Test, shift: float) -> float:
    lowest = 0 if test.sides == 2 else _tail(tuning.LEAST_Z, test.df)
    tails = lowest + (1 - lowest) * (np.arange(tuning.NODES) + shift) / tuning.NODES
    points = (_on_line(z, j, t, test) for t in _quantile(tails, test.df))
    return float((1 - lowest) * np.mean([_shares(at, test)[side, j] for at in points]))


def _needs(probe: Floats, j: int, rungs: Ints, test: _Test) -> Floats:
    """For a p-value above each rung: 1, plus the other tests at that rung or below."""
    counts = np.zeros(rungs.size)
    weaker = probe - np.sign(probe[j]) * tuning.RETREAT * test.corr[j]
    signs = np.sign(probe) if test.sides == 2 else 1
    in_reach = (signs * probe > tuning.LEAST_Z) & (signs * weaker > tuning.LEAST_Z)
    for group in test.groups:
        z = probe[group]
        weights, variances = _weights(z, test.corr[np.ix_(group, group)], test)
        tails = _normal_tail(np.abs(z))
        for k in np.flatnonzero(in_reach[group] & (group != j)):
            as_null = np.where(group == group[k], 1 / 3, (2 * tails) ** 2)
            shares = _mix(weights, variances, as_null) * group.size / probe.size
            guess = shares[int(z[k] < 0), k]
            rung = np.round(tuning.RUNGS_PER_DOUBLING * np.log2(tails[k] / guess))
            counts += (rung <= rungs) * (1 - tuning.CAUTION * np.sqrt(1 - variances[k]))
    return 1 + np.round(counts)


def _kept(needs: Floats, ratios: Floats) -> Floats:
    """A slice takes the need of the first slice, from it up, whose level is least."""
    levels = np.r_[ratios, np.inf] / needs
    return np.array([needs[i + levels[i:].argmin()] for i in range(needs.size)])


def _heights(ratios: Floats, budget: float, j: int, test: _Test) -> Floats:
    """The one-sided p-value at each rung."""
    heights = budget * ratios
    if test.df < np.inf:
        z = _quantile(np.minimum(heights, 0.5), np.inf)
        room = np.maximum(test.df + tuning.PROBE_Z**2 - z**2, 0) / test.df
        with np.errstate(divide="ignore"):
            student = _tail(z / np.sqrt(room), test.df)
        overlap = np.mean(np.delete(test.corr[j], j) ** 2)
        heights = overlap * heights + (1 - overlap) * student
    highest = _tail(tuning.LEAST_Z, test.df)
    return np.r_[0, np.minimum(heights, highest), highest]


def _ladder(z: Floats, j: int, level: float, test: _Test, shift: float) -> Floats:
    """The one-sided thresholds of test j, for 1 to n rejections."""
    # Each side's ladder depends on the anchor alone. z[j] only picks the side.
    side = int(test.sides == 2 and z[j] < 0)
    budget = _budget(z, j, side, test, shift)
    top = int(np.ceil(tuning.RUNGS_PER_DOUBLING * np.log2(z.size)))
    rungs = np.arange(tuning.LOWEST_RUNG, top + 1)
    probe = _on_line(z, j, tuning.PROBE_Z * (-1) ** side, test)
    ratios = 2 ** (rungs / tuning.RUNGS_PER_DOUBLING)
    needs = _kept(np.r_[1, _needs(probe, j, rungs, test)], ratios)
    heights = _heights(ratios, budget, j, test)
    costs = np.r_[0, np.cumsum(np.diff(heights) / needs)]
    affordable = np.interp(level * budget, costs, heights)
    usable = heights[np.searchsorted(needs, np.arange(1, z.size + 1), side="right")]
    return np.minimum(usable, affordable)


def fdr_shares(
    x: Vector,
    cov: CovarianceLike,
    *,
    alpha: float = 0.1,
    alternative: str = "two-sided",
    df: float | None = None,
) -> Floats:
    """Return the shares of :func:`bsdlib.control_fdr` at the point `x`.

    Each is the total of a test's two sides. They sum to 1, whatever `alpha` is.

    Examples
    --------
    >>> from bsdlib import literal
    >>> literal.fdr_shares([0.1, 5, -0.1], [[1, 0, 0], [0, 1, 0], [0, 0, 1]]).round(2)
    array([0.5, 0. , 0.5])
    """
    return _shares(*_read(x, cov, alpha, alternative, df)).sum(axis=0)


def fdr_ladders(
    x: Vector,
    cov: CovarianceLike,
    *,
    alpha: float = 0.1,
    alternative: str = "two-sided",
    df: float | None = None,
    rng: Seed = 0,
) -> Floats:
    """Return an n × n array: row j holds p-value j's thresholds for 1 to n rejections.

    Examples
    --------
    >>> from bsdlib import literal
    >>> literal.fdr_ladders([3], [[1]]).round(3)
    array([[0.1]])
    """
    z, test = _read(x, cov, alpha, alternative, df)
    shift, counts = options.generator(rng).random(), np.arange(1, z.size + 1)
    if z.size == 1:
        return np.array([[alpha]])
    floor = alpha * tuning.FLOOR
    own = [_ladder(z, j, alpha - floor, test, shift) for j in range(z.size)]
    least = floor * counts / (z.size * (1 / counts).sum())
    return np.maximum(test.sides * np.reshape(own, test.corr.shape), least)


def fdr_by_ladders(
    x: Vector,
    cov: CovarianceLike,
    *,
    alpha: float = 0.1,
    alternative: str = "two-sided",
    df: float | None = None,
    rng: Seed = 0,
) -> Bools:
    """Return the largest set of r hypotheses that all pass their thresholds for r.

    These are the rejections of :func:`bsdlib.control_fdr`.

    Examples
    --------
    >>> from bsdlib import literal
    >>> literal.fdr_by_ladders([3, 0], [[1, 0.5], [0.5, 1]])
    array([ True, False])
    """
    z, test = _read(x, cov, alpha, alternative, df)
    p = test.sides * _tail(np.abs(z) if test.sides == 2 else z, test.df)
    ladders = fdr_ladders(x, cov, alpha=alpha, alternative=alternative, df=df, rng=rng)
    for r in range(z.size, 0, -1):
        passing: Bools = p <= ladders[:, r - 1]
        if passing.sum() >= r:
            return passing
    return np.zeros(z.size, dtype=bool)
