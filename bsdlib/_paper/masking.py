"""Notice signals that hide each other by passing for correlated noise."""

import numpy as np

from bsdlib._core.inputs.labels import names_of
from bsdlib._core.types import Floats, Ints
from bsdlib._core.warnings import warn
from bsdlib._paper.prior.fitting import Prior
from bsdlib._stepping.problem import Problem
from bsdlib._stepping.tails import Tails
from bsdlib._stepping.two_groups import marginal_log_odds

_LEVEL = 0.005
_LEAST_Z = Tails().critical(np.array(_LEVEL))  # That of a t statistic is larger still.


def _pick(each: Floats, positions: Ints) -> Floats:
    return each if each.size == 1 else each[positions]


def _masked(
    problem: Problem, rejected: Ints, prior: Prior, threshold: float, df: float | None
) -> Ints:
    """The accepted tests that Simes' test finds by their own z, strongest first."""
    x, variances = problem.x, problem.cov._marginal_variances()
    large = np.abs(x) > _LEAST_Z * np.sqrt(variances)
    large[rejected] = False
    found = large.nonzero()[0]
    if found.size == 0:
        return found
    x_found, variance = x[found], _pick(variances, found)
    z = np.abs(x_found) / np.sqrt(variance)
    p, step = Tails(df=df).p_values(z), _LEVEL / (x.size - rejected.size)
    if p.min() > step * found.size:
        return found[:0]
    # A test that would be accepted on its own too is not hidden by the others.
    signal_var = _pick(prior.variances, found)
    alone = marginal_log_odds(x_found, variance, prior.prob, signal_var, df)
    order = np.argsort(-z, kind="stable")
    order = order[alone[order] > np.log(threshold)]
    passes = np.flatnonzero(p[order] <= step * np.arange(1, order.size + 1))
    return found[order[: passes.max(initial=-1) + 1]]


def warn_of_masking(
    problem: Problem,
    rejected: Ints,
    prior: Prior,
    threshold: float = 1.0,
    df: float | None = None,
) -> None:
    masked = _masked(problem, rejected, prior, threshold, df)
    if masked.size:
        where = names_of(masked, problem.hypotheses.tested_names())
        warn(
            f"signals may be masking each other: x is far from zero at {where}, and "
            "was accepted there because the other tests predict it. A run of signals, "
            "or a shift of all of them, looks like correlated noise. If signals may "
            "cluster, use control_fdr or by; for a series, use find_events."
        )
