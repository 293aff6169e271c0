"""The noise around a series' events: its autoregression, and what whitens it."""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from bsdlib._core.native.jit import kernel
from bsdlib._core.types import Floats, Ints
from bsdlib._covariances.algebra import autoregression as algebra
from bsdlib._covariances.ar import is_nearly_singular
from bsdlib._covariances.base import Covariance
from bsdlib._events.whitener import Whitener

HIGHEST_ORDER = 30
# The marginal variance may be this many times the shocks'. More is lost to rounding.
_MOST_GAIN = 1e9
_ROWS_AT_ONCE = 10_000
_WANDERS = 19  # As for AR(1) noise with a correlation of 0.9.
# A slow drift under fast noise is e[t] = φ e[t-1] + shock[t] - θ shock[t-1]. An
# autoregression needs many lags for it, and with too few the drift passes for events.
_THETAS = np.linspace(0.2, 0.9, 29)[:, None]
_DRIFT_LAGS = np.arange(150)  # As far as θ's powers matter.
_LEAST_PARTIAL = 0.004
_HORIZON = _FEWEST_SWINGS = 10  # See `is_a_path`.
# In log evidence, for noise that never returns to its mean. Any lasting change can
# pass for that, and the flat prior of the level rewards it too.
_UNIT_ROOT_PRICE = 5.0


class Autoregression(NamedTuple):
    partials: Floats
    shock_sd: float
    drifts: bool = False  # Whether it stands for an ARMA(1, 1), with two parameters.
    scales: Floats | float = 1.0  # The relative size of each shock.

    @property
    def variance(self) -> float:
        return self.shock_sd**2 / float(algebra.error_variances(self.partials)[-1])

    @property
    def wanders(self) -> bool:
        """Whether it strays from its mean for long, so that a level is ill defined."""
        # Each product is, at that order, the number of values that are worth one.
        worth_one = np.cumprod((1 + self.partials) / (1 - self.partials))
        return bool((worth_one > _WANDERS).any())

    def is_a_path(self, n: int) -> bool:
        """Whether it is smoother than a random walk, and swings only a few times in n.

        Such noise can take the shape of any change. Nobody would call it noise.
        """
        acf = algebra.autocorrelations(self.partials, max(n, _HORIZON + 1))
        smooth = 1 - acf[_HORIZON] > _HORIZON * (1 - acf[1])
        return bool(smooth and n < _FEWEST_SWINGS * (2 * acf @ acf - 1))

    def price(self, n: int) -> float:
        """What its parameters cost in log marginal likelihood."""
        worth_one = np.prod((1 + self.partials) / (1 - self.partials))
        count = 2 if self.drifts else self.partials.size
        return count * _lag_price(n) + _UNIT_ROOT_PRICE * min(float(worth_one) / n, 1)

    def whitener(self, times: Ints) -> Whitener:
        """Each value is predicted from as many before it as the order, across any gaps.

        That is exact without gaps, and at order 1. Otherwise it forgets a little.
        """
        order, n = self.partials.size, times.size
        weights = np.empty((order + 1, n))
        weights[:] = algebra.error_filters(self.partials)[-1, :, None] / self.shock_sd
        before = np.append(np.full(order, -np.inf), times)
        odd = np.flatnonzero(times - before[:n] > order)
        if odd.size:
            longest = (times[odd] - times[np.maximum(odd - order, 0)]).max()
            acf = algebra.autocorrelations(self.partials, longest + 1)
        for done in range(0, odd.size, _ROWS_AT_ONCE):
            rows = odd[done : done + _ROWS_AT_ONCE]
            weights[:, rows] = _innovations(acf, times, rows, order).T
            weights[:, rows] /= math.sqrt(self.variance)
        return Whitener(weights / self.scales, times.astype(float))


def _innovations(acf: Floats, times: Ints, rows: Ints, order: int) -> Floats:
    """For each row, the weights of its standardised error of prediction."""
    earlier = rows[:, None] - np.arange(order + 1)
    at, exists = times[np.maximum(earlier, 0)], earlier >= 0
    unit = np.eye(order + 1)
    both = exists[:, :, None] & exists[:, None]
    matrices = np.where(both, acf[np.abs(at[:, :, None] - at[:, None])], unit)
    solved = np.linalg.solve(matrices, unit[:, :1])[..., 0]
    return solved / np.sqrt(solved[:, :1])


def whitener_of(cov: Covariance, times: Ints) -> Whitener:
    """Exact, from the Cholesky factor of the precision with time reversed."""
    first, rows, band, left, _ = cov._precision()
    n, index = cov.n, np.arange(cov.n)
    if left.size:
        first, rows, band = (
            0 * index,
            n * np.arange(n + 1),
            cov._dense_precision().ravel(),
        )
    lower = np.zeros((int((index - first).max()) + 1, n))
    for lag in range(len(lower)):
        i = np.flatnonzero(index - lag >= first)
        lower[lag, i] = band[rows[i] + i - lag - first[i]]
    factor = linalg.cholesky_banded(lower[:, ::-1], lower=True)[:, ::-1]
    return Whitener(np.ascontiguousarray(factor), times.astype(float))


@kernel
def _next_errors(
    forward: Floats, backward: Floats, lag: int, last: float, moments: Floats
) -> None:
    """Move the errors of prediction on by one lag, with the `last` partial.

    `moments` gets their squares and their product at each time, summed over the rows.
    """
    moments.fill(0.0)
    aheads, products, behinds = moments[0], moments[1], moments[2]
    for r in range(len(forward)):
        ahead, behind = forward[r, lag - 1 :], backward[r]
        for t in range(ahead.size):
            f, b = ahead[t], behind[t]
            ahead[t], behind[t] = f - last * b, b - last * f
        for t in range(ahead.size - 1):
            f, b = ahead[t + 1], behind[t]
            aheads[t] += f * f
            products[t] += f * b
            behinds[t] += b * b


@kernel
def _next_partial(
    moments: Floats, weights: Floats, lag: int, limit: float
) -> tuple[float, float, int]:
    """Burg's partial, the share of squared error that it leaves, and the terms' count.

    The share is weighted as in the likelihood. By Burg's own weights, each lag would
    gain by undoing what the last did with a value of low weight.
    """
    fitted = scale = ahead = product = behind = 0.0
    count = 0
    for t in range(weights.size - lag):
        if not math.isnan(moments[1, t]):
            own, both = weights[t + lag], min(weights[t], weights[t + lag])
            fitted += both * 2 * moments[1, t]
            scale += both * (moments[0, t] + moments[2, t])
            ahead += own * moments[0, t]
            product += own * moments[1, t]
            behind += own * moments[2, t]
            count += 1
    if ahead == 0:
        return 0.0, 1.0, 0
    partial = min(max(fitted / scale, -limit), limit)
    share = 1 + partial * (partial * behind - 2 * product) / ahead
    return partial, max(share, 1 - limit * limit), count


def _lag_price(n: int) -> float:
    """In log evidence, as in Schwarz's criterion."""
    return math.log(n) / 2


def _best_drift(partials: Floats) -> tuple[Floats, float]:
    """The partials of the ARMA(1, 1) nearest to these, and its shocks' variance."""
    acf = algebra.autocorrelations(partials, _DRIFT_LAGS.size + 1)
    # Dividing the series by 1 - θB leaves an AR(1), of which these are the moments.
    lags = np.append(-_DRIFT_LAGS[:0:-1], _DRIFT_LAGS)
    weights = _THETAS ** np.abs(lags) / (1 - _THETAS**2)
    own, next_ = weights @ acf[np.abs(lags)], weights @ acf[np.abs(lags + 1)]
    shocks = own - next_**2 / own
    k = shocks.argmin()
    phi, theta, lags = (
        next_[k] / own[k],
        _THETAS[k, 0],
        np.arange(1, HIGHEST_ORDER + 1),
    )
    a, b = phi - theta, 1 - phi * theta
    found = (
        theta ** (lags - 1) * a * b * (1 - theta**2) / (b**2 - (a * theta**lags) ** 2)
    )
    return found[np.abs(found) > _LEAST_PARTIAL], float(shocks[k])


def fit_shape(
    rows: Floats, weights: Floats, rough: bool = False, highest: int = HIGHEST_ORDER
) -> Autoregression:
    """By Burg's recursion, with the best marginal likelihood, and shocks of size 1.

    Row 0 is the residuals, with NaN in the gaps. The other rows' outer products add up
    to the covariance of their errors: with those counted in, this is a step of EM, and
    what was fitted does not bias the correlation down. Noise that must be `rough` is
    an AR(1), or a drift under fast noise.
    """
    n = int(np.count_nonzero(~np.isnan(rows[0])))
    highest = min(n // 8, int(10 * math.log10(n)), highest)
    forward, backward, moments = rows.copy(), rows.copy(), np.empty((3, weights.size))
    partials, gains, partial, left = list[float](), [0.0], 0.0, 1.0
    for lag in range(1, highest + 1):
        if left * _MOST_GAIN < 2:
            break
        _next_errors(forward, backward, lag, partial, moments)
        limit = math.sqrt(1 - 1 / (left * _MOST_GAIN))
        partial, share, count = _next_partial(moments, weights, lag, limit)
        if count < 3 * lag:
            break
        if left < 1e-4 and is_nearly_singular(np.append(partials, partial)):
            break
        partials.append(partial)
        left *= 1 - partial**2
        gains.append(gains[-1] - count / 2 * math.log(share))
    prices = _lag_price(n) * np.arange(len(gains))
    order = int(np.argmax((gains - prices)[: 2 if rough else None]))
    if len(partials) > 2 and left > 1e-6:
        drift, shocks = _best_drift(np.array(partials))
        # Gaps leave fewer terms at high lags, so both are judged by the last count.
        gain = count / 2 * math.log(np.prod(1 - np.square(partials[:order])) / shocks)
        gain = min(gain, max(gains) - gains[order])  # Uneven weights can inflate it.
        allowed = not rough or (drift > 0).all()
        if allowed and gain > prices[2] - prices[order]:
            return Autoregression(drift, 1.0, drifts=True)
    return Autoregression(np.array(partials[:order]), 1.0)
