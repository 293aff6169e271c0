"""Ask whether x could have come from the covariance that is claimed for it."""

import math
import textwrap
from dataclasses import dataclass

import numpy as np

from bsdlib._core.inputs import options
from bsdlib._core.types import Floats, Seed, Vector
from bsdlib._covariances.base import Covariance, CovarianceLike
from bsdlib._noise.leftover import Measures, measure, noise_residuals, spreads
from bsdlib._stepping.problem import Problem, read_problem
from bsdlib._stepping.two_groups import draw_batch

_DRAWS = 399
_ENTRIES_AT_ONCE = 500_000
_LEAST_ALPHA = 0.005
_FEWEST_TESTS = 5  # With fewer, one signal and a wrong scale look alike.
# Less than this is harmless, and in a long series signals of another shape than the
# simulated ones would be enough to show it.
_SLIGHT_CORRELATION, _SLIGHT_KURTOSIS = 0.05, 0.1

_ADVICE = {
    "noisier": "x is noisier than cov allows",
    "quieter": "x is quieter than cov allows",
    "correlated": "the noise is correlated in a way that cov misses. For a series, "
    "remove any trend or cycle and try fit_covariance(x); if x is a mean or a "
    "difference of samples, pass those to find_differences; otherwise try "
    "estimate_covariance, or use bh",
    "heavy": "the tails are heavier than normal, so some rejections may be noise. Try "
    "a transformation of x, or a variance for each test; if signals are common, raise "
    "max_signal_prob",
    "light": "the tails are lighter than normal. Look for a level or a cycle left in "
    "x, or for bounded or rounded values",
    "uneven": "the variance changes along x, in a way that cov misses. Give each test "
    "its own, or transform x; for a series, find_events follows a changing variance",
}


def residual_spread(
    x: Vector, cov: CovarianceLike, *, nan_policy: str = "raise"
) -> float:
    """Return the spread of the standardised residuals: near 1 if `cov` is right.

    Residuals beyond 3.5 are first set aside as signals, one by one and up to a quarter
    of them. The spread is the root mean square of the rest's U. For the arguments,
    see :func:`bsd`; to judge the value, :func:`diagnose`.

    Examples
    --------
    >>> import bsdlib
    >>> x = bsdlib.AR1(10_000, 0.7).sample(1)[0]
    >>> [round(bsdlib.residual_spread(x, bsdlib.AR1(10_000, r)), 1) for r in (0.7, 0.8)]
    [1.0, 1.2]
    """
    return _spread(read_problem(x, cov, nan_policy))


def _spread(problem: Problem) -> float:
    if problem.x.size == 0:
        return 1.0
    return float(spreads(noise_residuals(problem.cov, problem.x[None]))[0])


@dataclass(frozen=True)
class Diagnosis:
    """The outcome of :func:`diagnose`. It prints each check, and what to try.

    Attributes
    ----------
    spread : float
        The :func:`residual_spread` of ``x``.
    low, high : float
        The range to expect if the covariance is right. Above it, BSD will make false
        discoveries. Below it, BSD will miss signals. Fewer than five tests cannot
        tell, and then the range is 0 to infinity and nothing else is checked.
    correlation : float or None
        What is left in the whitened noise: the root sum of squares of its
        autocorrelations at up to 20 lags, less what weak signals could explain.
    correlation_high : float
        The most to expect.
    kurtosis : float or None
        Of the whitened noise. That of a normal distribution is 3.
    kurtosis_low, kurtosis_high : float
        The range to expect.
    unevenness : float or None
        The evidence that the variance drifts, comes in bursts or follows a cycle:
        minus the log of a p-value, from the periodogram of the whitened noise's sizes.
    unevenness_high : float
        The most to expect.

    Examples
    --------
    >>> import bsdlib
    >>> bsdlib.Diagnosis(spread=1.8, low=0.8, high=1.3)
    Residual spread 1.80, expected 0.80 to 1.30: x is noisier than cov allows
    """

    spread: float
    low: float
    high: float
    correlation: float | None = None
    correlation_high: float = math.inf
    kurtosis: float | None = None
    kurtosis_low: float = 0.0
    kurtosis_high: float = math.inf
    unevenness: float | None = None
    unevenness_high: float = math.inf

    @property
    def failed(self) -> tuple[str, ...]:
        """Those of "spread", "correlation", "tails" and "variance" that failed."""
        return tuple(name for name, (_, fault) in self._checks().items() if fault)

    @property
    def suspect(self) -> bool:
        """True if any check failed."""
        return bool(self.failed)

    def _checks(self) -> dict[str, tuple[str, str | None]]:
        """For each check that was made, its figures in words and its fault, if any."""
        checks = {
            "spread": (
                f"Residual spread {self.spread:.2f}, "
                f"expected {self.low:.2f} to {self.high:.2f}",
                _fault(self.spread, self.low, self.high, "quieter", "noisier"),
            )
        }
        if self.correlation is not None:
            checks["correlation"] = (
                f"Correlation left {self.correlation:.2f}, "
                f"expected up to {self.correlation_high:.2f}",
                "correlated" if self.correlation > self.correlation_high else None,
            )
        if self.kurtosis is not None:
            low, high = self.kurtosis_low, self.kurtosis_high
            checks["tails"] = (
                f"Kurtosis {self.kurtosis:.2f}, expected {low:.2f} to {high:.2f}",
                _fault(self.kurtosis, low, high, "light", "heavy"),
            )
        if self.unevenness is not None:
            checks["variance"] = (
                f"Unevenness of the variance {self.unevenness:.1f}, "
                f"expected up to {self.unevenness_high:.1f}",
                "uneven" if self.unevenness > self.unevenness_high else None,
            )
        return checks

    def __repr__(self) -> str:
        if (self.low, self.high) == (0, math.inf):
            return (
                f"Residual spread {self.spread:.2f}. Fewer than five values cannot "
                "tell whether cov is right, since a signal looks like a wrong scale."
            )
        lines = [
            f"{figures}: {_ADVICE[fault]}" if fault else figures
            for figures, fault in self._checks().values()
        ]
        if not self.suspect:
            lines.append("There is no sign that cov is wrong.")
        elif "spread" in self.failed and len(lines) > 1:
            lines.append(
                "Check cov's scale, or fit it: see fit_covariance. If you hold the "
                "samples behind x, use find_differences."
            )
        # JupyterLab would break a long line in the middle of a word.
        return "\n".join(textwrap.fill(s, 80, subsequent_indent="  ") for s in lines)


def _fault(value: float, low: float, high: float, below: str, above: str) -> str | None:
    return below if value < low else above if value > high else None


def _simulate(
    cov: Covariance, prior: tuple[float, float], draws: int, rng: np.random.Generator
) -> Measures:
    size = max(_ENTRIES_AT_ONCE // cov.n, 1)
    batches = [
        measure(cov, draw_batch(cov, min(size, draws - done), prior, rng)[0], rng)
        for done in range(0, draws, size)
    ]
    return Measures(*map(np.concatenate, zip(*batches)))


def _unexplained(autocorrelations: Floats, none: Floats, most: Floats) -> Floats:
    """The distance from the segment between those with no signals and with the most."""
    offsets, step = autocorrelations - none, most - none
    share = np.clip(offsets @ step / max(float(step @ step), 1e-300), 0, 1)
    return np.linalg.norm(offsets - share[:, None] * step, axis=1)


def diagnose(
    x: Vector,
    cov: CovarianceLike,
    *,
    max_signal_prob: float = 0.1,
    alpha: float = 0.05,
    nan_policy: str = "raise",
    rng: Seed = 0,
) -> Diagnosis:
    """Check `x` against `cov`: its noise's spread, correlation, tails and evenness.

    Clear signals are set aside first. The rest should have residuals of spread 1, and
    once whitened should be uncorrelated and normal, with one variance throughout. The
    expected ranges come from 399 simulated data sets of pure noise, and 399 with
    signals of about three residual standard deviations. `cov` may be fitted to `x`.

    Many weak signals look like a wrong covariance, and rare heavy-tailed noise looks
    like signals. Correlation is sought between tests up to 20 places apart, in the
    order of `cov`. If you hold the samples behind `x`, :func:`find_differences` needs
    no `cov`. For the other arguments, see :func:`bsd`.

    Parameters
    ----------
    max_signal_prob : float
        The largest share of signals that you would believe.
    alpha : float
        The false-alarm rate to allow, over all four checks. At least 0.005; below
        0.025, more data sets are simulated.

    Examples
    --------
    >>> import bsdlib
    >>> x = bsdlib.AR(500, [0.4, 0.5]).sample(1)[0]
    >>> "correlation" in bsdlib.diagnose(x, bsdlib.AR1(500, 0.8)).failed
    True
    >>> bsdlib.diagnose(x, bsdlib.fit_covariance(x)).suspect
    False
    """
    signal_prob = options.probability("max_signal_prob", max_signal_prob)
    alpha = options.probability("alpha", alpha)
    if alpha < _LEAST_ALPHA:
        raise ValueError(f"alpha must be at least {_LEAST_ALPHA:g}, not {alpha:g}")
    generator, problem = options.generator(rng), read_problem(x, cov, nan_policy)
    cov = problem.cov
    if cov.n < _FEWEST_TESTS:
        return Diagnosis(_spread(problem), 0.0, math.inf)
    signal_var = 10 * float(np.median(1 / cov._score(problem.x)[1]))
    draws = max(_DRAWS, math.ceil(10 / alpha) - 1)
    noise = _simulate(cov, (0.0, signal_var), draws, generator)
    signals = _simulate(cov, (signal_prob, signal_var), draws, generator)
    found = measure(cov, problem.x[None], generator)

    def limits(share: float, *references: Floats) -> tuple[float, float]:
        """Each end is passed by at most this share of alpha, in either reference."""
        rank, ordered = max(int(share * alpha * (draws + 1)), 1), np.sort(references)
        return float(ordered[:, rank - 1].min()), float(ordered[:, -rank].max())

    spread = float(found.spread[0]), *limits(0.2, noise.spread, signals.spread)
    ends = noise.autocorrelations.mean(axis=0), signals.autocorrelations.mean(axis=0)
    left = [_unexplained(m.autocorrelations, *ends) for m in (found, noise, signals)]
    lightest, heaviest = limits(0.1, noise.kurtosis, signals.kurtosis)
    return Diagnosis(
        *spread,
        correlation=float(left[0][0]),
        correlation_high=max(limits(0.2, *left[1:])[1], _SLIGHT_CORRELATION),
        kurtosis=float(found.kurtosis[0]),
        kurtosis_low=min(lightest, 3 - _SLIGHT_KURTOSIS),
        kurtosis_high=max(heaviest, 3 + _SLIGHT_KURTOSIS),
        unevenness=float(found.unevenness[0]),
        unevenness_high=limits(0.2, noise.unevenness, signals.unevenness)[1],
    )
