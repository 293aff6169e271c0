"""Family-wise tests and simultaneous intervals, from the largest statistic's law."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bsdlib._core.inputs import options
from bsdlib._core.types import Floats, Ints, Seed, Vector
from bsdlib._covariances.base import CovarianceLike
from bsdlib._covariances.estimated import EstimatedCovariance
from bsdlib._max_t.law import Maximum, require_few_enough
from bsdlib._max_t.result import MaxTResult
from bsdlib._max_t.root import principal_root
from bsdlib._stepping.problem import check_reading, read_joint
from bsdlib._stepping.tails import Tails

_CLEARLY = 1 + 1e-9  # More than rounding can undo between a p-value and an interval.


def _correlation(row: Callable[[int], Floats], order: Ints) -> Floats:
    matrix = np.reshape([row(j)[order] for j in order], (order.size, order.size))
    sd = np.sqrt(matrix.diagonal())
    return matrix / sd / sd[:, None]


@dataclass(frozen=True)
class _Critical:
    """From α to each test's critical value. Unlike a closure, it can be pickled."""

    law: Maximum
    tails: Tails
    raw: Floats
    adjusted: Floats
    step_down: bool

    def __call__(self, alpha: float) -> Floats:
        # This level and the adjusted p-values are separate estimates. In a close call,
        # the verdict decides on which side of 0 an interval ends.
        level, rejected = self.law.raw_level(alpha), self.adjusted <= alpha
        level = min(level, self.raw[~rejected].min(initial=1) / _CLEARLY)
        if not self.step_down:
            level = max(level, self.raw[rejected].max(initial=0) * _CLEARLY)
        return self.tails.critical(np.full(self.raw.size, level))


def max_t(
    x: Vector,
    cov: CovarianceLike,
    *,
    alpha: float = 0.05,
    alternative: str = "two-sided",
    df: float | None = None,
    step_down: bool = True,
    nan_policy: str = "raise",
    rng: Seed = 0,
) -> MaxTResult:
    """Test with a chance of at most `alpha` of any false rejection, and give intervals.

    Each statistic is compared with the law of the largest of them all, when every mean
    is 0. If `x` is normal with covariance `cov`, the bound holds whatever the means
    are. On :func:`contrasts` with a control this is Dunnett's test, and on all pairs it
    is Tukey's. For `x`, `alternative` and `nan_policy`, see :func:`bh`.

    Parameters
    ----------
    cov : array_like, DataFrame or Covariance
        The covariance of `x`. It may be singular, as that of all pairs is. If its
        correlations were estimated, the bound is only approximate.
    alpha : float
        The bound on the family-wise error rate.
    df : float, optional
        Give this if `cov` is s² times a known matrix, where s² estimates the one
        unknown scale on `df` degrees of freedom, as in least squares. The statistics
        are then multivariate t. If :func:`estimate_covariance` made `cov`, each test
        has a scale of its own. Their p-values are then those of :func:`bh`, and are
        taken to depend on each other as normal ones would, which is an approximation.
    step_down : bool
        Whether to leave each rejected test out of the maximum for the weaker ones. That
        keeps the bound and rejects at least as many. With False, a hypothesis is
        rejected exactly when its interval leaves out 0.
    rng : int or Generator
        The law is computed by simulation, and the same seed gives the same answer.

    Returns
    -------
    MaxTResult

    Notes
    -----
    An adjusted p-value has a standard error of at most about 0.00025, or 2% of its size
    if that is less. It always lies between the raw p-value and Bonferroni's. The cost
    grows as n at first and then as n². Twenty tests take under a second, 2,000 take
    about a minute, and more than 3,000 are refused.

    Examples
    --------
    Three treatments against one control, with 20 degrees of freedom for the scale:

    >>> import bsdlib
    >>> result = bsdlib.max_t([0.4, 2.4, 3.6], bsdlib.Intraclass(3, 0.5), df=20)
    >>> result.rejected
    array([False,  True,  True])
    >>> result.confidence_interval().low.round(1)
    array([-2.1, -0.1,  1.1])

    For a model from statsmodels, the call is ``max_t(fit.params, fit.cov_params(),
    df=df)``, with ``df = getattr(fit, "df_resid_inference", fit.df_resid)``. Clustered
    errors need the first of those, and other fits have only the second.
    """
    alpha = options.probability("alpha", alpha)
    alternative = options.alternative(alternative)
    if not isinstance(step_down, bool | np.bool_):
        raise ValueError(f"step_down must be True or False, not {step_down!r:.60}")
    seed = int(options.generator(rng).integers(2**63))
    tests = check_reading(read_joint(x, cov, nan_policy))
    require_few_enough(tests.x.size)
    df = tests.df if df is None else options.degrees_of_freedom(df)
    if df is not None and df < 1:
        raise ValueError(f"df must be at least 1, not {df:g}")
    tails, hypotheses = Tails(alternative, df), tests.hypotheses
    raw = tails.p_values(tails.evidence(tests.z))
    order, adjusted = np.argsort(-raw, kind="stable"), np.empty(raw.size)
    root = principal_root(_correlation(tests.row, order))
    shared_df = None if isinstance(cov, EstimatedCovariance) else df
    law = Maximum(root, shared_df, tails.sides, seed)
    adjusted[order] = law.adjusted(raw[order], step_down)
    table = {
        "estimate": tests.x,
        "std_error": np.sqrt(tests.variances),
        "z" if df is None else "t": tests.z,
        "p_value": raw,
        "p_adjusted": adjusted,
    }
    rejected = hypotheses.scatter(adjusted <= alpha, False)
    return MaxTResult(
        procedure="max_t",
        rejected=hypotheses.like_input(rejected, "rejected"),
        alpha=alpha,
        alternative=alternative,
        df=df,
        step_down=bool(step_down),
        _table={name: hypotheses.scatter(c, np.nan) for name, c in table.items()},
        _critical=_Critical(law, tails, raw, adjusted, step_down),
        _hypotheses=hypotheses,
    )
