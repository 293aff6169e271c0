"""Find the threshold at which BSD has a given false discovery rate."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bsdlib._core.inputs import options
from bsdlib._core.types import Floats, Seed, Vector
from bsdlib._covariances.base import Covariance, CovarianceLike
from bsdlib._simulation.arguments import read_signals
from bsdlib._simulation.draws import read_model
from bsdlib._simulation.running import map_in_order
from bsdlib._stepping.bayes_factor import bayes_factor
from bsdlib._stepping.engine import walk_rows
from bsdlib._stepping.two_groups import Sizes, batch_size, draw_batch

_STANDARD_ERROR = 0.0015
_FEWEST_DRAWS = 16
_MOST_ENTRIES = 50_000_000
# Usual targets need a higher log threshold than this, so paths can stop here.
_USUAL_FLOOR = -3.0


class _Model(NamedTuple):
    cov: Covariance
    prior: tuple[float, Floats]
    sizes: Sizes | None


def _paths(model: _Model, floor: float, seed: tuple[int, int]) -> tuple[Floats, Floats]:
    """For each draw and stage: the log threshold it needs, and the false share.

    The order does not depend on the threshold, so one path serves all above `floor`.
    Stages that a path did not reach get a log threshold of -inf.
    """
    (cov, prior, sizes), rng = model, np.random.default_rng(seed)
    x, signals = draw_batch(cov, batch_size(cov.n), prior, rng, sizes=sizes)
    log_odds, stages = special.logit(prior[0]), np.arange(1, cov.n + 1)
    setting = bayes_factor(prior[1]), floor - log_odds
    new_state = partial(cov._residuals_against, units=prior[1])
    orders, winners, counts, _ = walk_rows(new_state, *setting, x)
    unreached = stages > counts[:, None]
    orders[unreached], winners[unreached] = 0, -np.inf
    false = np.cumsum(~np.take_along_axis(signals, orders, axis=1), axis=1)
    return np.minimum.accumulate(winners, axis=1) + log_odds, false / stages


def _first_crossing(levels: Floats, shares: Floats, fdr: float) -> tuple[float, float]:
    """The log threshold at which `fdr` is reached, and the shares' variance there."""
    order = np.argsort(-levels, axis=None, kind="stable")
    curve = np.cumsum(np.diff(shares, prepend=0).ravel()[order]) / len(levels)
    crossing = np.argmax(curve >= fdr) if curve.max() >= fdr else -1
    level = levels.ravel()[order[crossing]]
    counts = (levels >= level).sum(axis=1)
    reached = np.where(counts > 0, shares[np.arange(len(levels)), counts - 1], 0)
    return float(level), float(reached.var(ddof=1))


def _search(model: _Model, fdr: float, floor: float, root: int) -> float:
    """The log threshold, or -inf if it is below `floor`."""
    cov, prior, _ = model
    size, error = batch_size(cov.n), min(_STANDARD_ERROR, fdr / 10)
    # Fewer would see too few false discoveries to tell how far off they are.
    draws = max(_FEWEST_DRAWS, 100 / (fdr * max(1, cov.n * prior[0] / 2)))
    done: list[tuple[Floats, Floats]] = []
    while len(done) * size < draws:
        if draws > max(_MOST_ENTRIES / cov.n, _FEWEST_DRAWS):
            raise ValueError(
                f"an FDR of {fdr:g} is unreachable by simulation: resolving it would "
                f"take about {draws:,.0f} draws of {cov.n:,} tests"
            )
        seeds = ((k, root) for k in range(len(done), math.ceil(draws / size)))
        done += map_in_order(partial(_paths, model, floor), seeds, None)
        levels, shares = map(np.concatenate, zip(*done))
        level, variance = _first_crossing(levels, shares, fdr)
        draws = variance / error**2 if level > -np.inf else 0
    return level


def calibrate(
    cov: CovarianceLike,
    *,
    signal_prob: float,
    signal_var: float | Vector,
    signals: Any = None,
    alpha: float | None = None,
    fdr: float | None = None,
    rng: Seed = 0,
) -> float:
    """Return the ``threshold`` that gives :func:`bsd` a chosen false discovery rate.

    Data are drawn from the model until the FDR is known with a standard error of
    0.0015, or a tenth of `alpha` if that is less. Each draw is run once, for
    all thresholds. The FDR is an average over the prior: it can be higher for one
    fixed vector of means, or if the prior or `cov` is wrong. For the other arguments,
    see :func:`bsd`.

    Parameters
    ----------
    signals : callable or frozen scipy distribution, optional
        The true sizes of the signals, in place of N(0, V): see :func:`draw`. BSD is
        still told `signal_var`.
    alpha : float
        The target, 0.1 by default. It must be below 1 - `signal_prob`, the FDR of
        rejecting all.
    fdr : float
        Another name for `alpha`.

    Examples
    --------
    >>> import bsdlib
    >>> cov = bsdlib.AR1(200, 0.7)
    >>> round(bsdlib.calibrate(cov, signal_prob=0.1, signal_var=10), 1)
    0.8
    """
    fdr = options.level(alpha, fdr, default=0.1)
    root = int(options.generator(rng).integers(2**63))
    prob = options.probability("signal_prob", signal_prob)
    structure, variances = read_model(cov, signal_var)
    model = _Model(structure, (prob, variances), read_signals(signals))
    if structure.n == 0:
        raise ValueError("any FDR is unreachable: cov is empty, so nothing is rejected")
    if fdr + prob >= 1:
        raise ValueError(
            f"an FDR of {fdr:g} is unreachable: even rejecting everything gives "
            f"only 1 - signal_prob = {1 - prob:g}"
        )
    level = _search(model, fdr, _USUAL_FLOOR, root)
    if level == -np.inf:
        level = _search(model, fdr, -np.inf, root)
    return math.exp(level)
