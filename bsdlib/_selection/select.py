"""Credible sets and inclusion probabilities for the columns of a regression."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bsdlib._core.inputs import options
from bsdlib._core.inputs.arrays import read_finite_vector, require_finite
from bsdlib._core.inputs.design import FEWEST_ROWS, read_design
from bsdlib._core.inputs.labels import names_of
from bsdlib._core.inputs.p_values import note_on_p_values
from bsdlib._core.results.hypotheses import Hypotheses
from bsdlib._core.types import Floats, Matrix, Seed, Vector
from bsdlib._core.warnings import warn
from bsdlib._covariances.algebra.contradiction import Wording
from bsdlib._covariances.base import Covariance
from bsdlib._covariances.information import check_information
from bsdlib._selection.design import Observed, Summarised, least_correlation
from bsdlib._selection.doubts import doubt_data, doubt_summary
from bsdlib._selection.draws import inclusion
from bsdlib._selection.regression import LARGEST_SIGNAL_VAR
from bsdlib._selection.result import Pick, SelectionResult
from bsdlib._selection.search import ALIKE, Selection, select
from bsdlib._stepping.problem import read_with_matrix

_UNRELIABLE_ERROR = 0.025
# A set is not credible if other models take this much of its coverage. With genotypes,
# over a third of such sets hold no effect.
_CONTESTED = 0.15
_DIAGONAL_SLACK = 0.005  # What rounds to 1.00.


class _Settings(NamedTuple):
    level: float
    signal_prob: float | None
    signal_var: float | None
    rng: np.random.Generator


def select_variables(
    X: Matrix,
    y: Vector,
    *,
    level: float = 0.95,
    signal_prob: float | None = None,
    signal_var: float | None = None,
    rng: Seed = 0,
) -> SelectionResult:
    """Find the predictors that matter, and those that could stand in for each.

    The model is a linear regression with an intercept and independent normal noise of
    unknown variance. Each column has an effect with probability `signal_prob`, and few
    do. The answer does not depend on the units of `X` or `y`, and there may be more
    columns than rows. Serially correlated residuals, or one that outweighs all the
    others, bring a warning.

    A search adds, moves and drops picks. Each pick's credible set is the fewest columns
    that hold its effect with probability `level`, given the other picks. Draws from the
    posterior then give each column's inclusion probability; with at most 16 columns,
    every model is weighed instead. Credible sets of this kind are due to SuSiE (Wang,
    Sarkar, Carbonetto and Stephens, 2020).

    Parameters
    ----------
    X : array_like or DataFrame, shape (rows, columns)
        A constant column is left untested, with probability 0. Missing values are
        refused.
    y : array_like or Series, shape (rows,)
        If both have labelled rows, they are matched by label.
    level : float
        The coverage of the credible sets.
    signal_prob : float, optional
        The prior probability of an effect. By default it is fitted to the picks.
    signal_var : float, optional
        The prior variance of an effect, measured in the standard errors that its column
        would have alone: 25 expects z-scores of about ±5. By default it is fitted.
    rng : int or Generator
        For the probabilities. The sets do not depend on it.

    See Also
    --------
    select_from_summary : The same, from marginal statistics and their correlations.

    Examples
    --------
    >>> import numpy as np, bsdlib
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(100, 300))
    >>> X[:, 8] = X[:, 7]  # No data can tell these two apart.
    >>> y = X[:, 7] - X[:, 50] + rng.normal(size=100)
    >>> result = bsdlib.select_variables(X, y)
    >>> sorted(result.sets), result.prob[[7, 8, 50]].round(1)
    ([[7, 8], [50]], array([0.5, 0.5, 1. ]))
    """
    settings = _read_settings(level, signal_prob, signal_var, rng)
    data = read_design(X, y)
    tested = None if data.varies.all() else np.flatnonzero(data.varies)
    labelled = data.labels is not None
    hypotheses = Hypotheses(data.varies.size, data.labels, labelled, tested)
    design = Observed(data.columns, data.lengths, data.unit_response)
    units = data.response_length / data.lengths
    selection = select(design, settings.signal_prob, settings.signal_var)
    doubt_data(selection.columns, data, hypotheses)
    return _report("select_variables", selection, units, hypotheses, settings)


def select_from_summary(
    z: Vector,
    corr: Matrix | Covariance,
    n: float,
    *,
    level: float = 0.95,
    signal_prob: float | None = None,
    signal_var: float | None = None,
    rng: Seed = 0,
) -> SelectionResult:
    """Run :func:`select_variables` from marginal statistics, as in fine-mapping.

    Given the t statistics and the correlations of the same data, the two agree. Effects
    are in standard deviations of the response for each one of the column.

    The correlations may be singular, and rounded to as few as two decimals. Statistics
    that contradict them, or `n`, bring a warning.

    Parameters
    ----------
    z : array_like or Series, shape (columns,)
        The t or z statistic of each column, from a regression on that column alone.
    corr : array_like, DataFrame or Covariance, shape (columns, columns)
        The columns' correlations r, with their signs, and not r². Take them from the
        same sample if you can: those of another can give false sets without a warning.
    n : float
        The number of rows behind the statistics. If that varies, give the median.
    level, signal_prob, signal_var, rng
        As in :func:`select_variables`.

    Examples
    --------
    >>> import bsdlib
    >>> corr = [[1, 0.99, 0.3], [0.99, 1, 0.3], [0.3, 0.3, 1]]
    >>> bsdlib.select_from_summary([8.0, 7.9, 2.6], corr, n=1000).sets
    [[0, 1]]
    """
    settings = _read_settings(level, signal_prob, signal_var, rng)
    rows = options.number("n", n)
    if rows < FEWEST_ROWS:
        raise ValueError(f"n is the number of rows, at least {FEWEST_ROWS}, not {n}")
    t, matrix, hypotheses = _read_summary(z, corr)
    # A t statistic divides by the noise that its own column leaves. Correlations put
    # all the columns on one scale.
    marginal = t / np.hypot(t, math.sqrt(rows - 2))
    uncertainty = check_information(
        marginal * math.sqrt(rows - 1),
        matrix,
        hypotheses.tested_names(),
        settings.signal_var or 0.0,
        Wording("z", "corr", "are of the same rows for every column"),
    )
    design = Summarised(rows, marginal, uncertainty, matrix)
    selection = select(design, settings.signal_prob, settings.signal_var)
    doubt_summary(selection.columns, hypotheses)
    return _report(
        "select_from_summary", selection, np.ones(t.size), hypotheses, settings
    )


def _read_settings(level: Any, prob: Any, var: Any, rng: Any) -> _Settings:
    prob = None if prob is None else options.probability("signal_prob", prob)
    var = None if var is None else options.variance("signal_var", var)
    if var is not None and var > LARGEST_SIGNAL_VAR:
        raise ValueError(
            f"signal_var is in squared standard errors, and must be at most "
            f"{LARGEST_SIGNAL_VAR:g}, not {var:g}"
        )
    if (level := options.probability("level", level)) < 0.5:
        warn(f"level is a coverage: for an error rate of {level:g}, give {1 - level:g}")
    return _Settings(level, prob, var, options.generator(rng))


def _read_summary(z: Any, corr: Any) -> tuple[Floats, Floats, Hypotheses]:
    if read_finite_vector("z", z)[0].size == 0:
        raise ValueError("z is empty")
    if isinstance(corr, Covariance):
        dense, labels = corr.to_dense(), corr.labels
        corr = dense if labels is None else pd.DataFrame(dense, labels, labels)
    t, matrix, hypotheses = read_with_matrix("z", z, "corr", corr, "raise")
    labels = hypotheses.tested_names()
    require_finite("corr", matrix, (labels, labels), ". Leave out constant columns.")
    diagonal = matrix.diagonal()
    wrong = np.flatnonzero(np.abs(diagonal - 1) > _DIAGONAL_SLACK)
    if wrong.size:
        raise ValueError(
            f"corr must hold correlations, but its diagonal is not 1 at "
            f"{names_of(wrong, labels)}"
        )
    if (diagonal != 1).any():
        matrix /= np.sqrt(np.outer(diagonal, diagonal))
    if note := note_on_p_values("z", t, matrix.diagonal()):
        hypotheses = replace(hypotheses, note=f"{hypotheses.note} {note}".lstrip())
    return t, matrix, hypotheses


def _report(
    procedure: str,
    selection: Selection,
    units: Floats,
    hypotheses: Hypotheses,
    settings: _Settings,
) -> SelectionResult:
    prob, error = inclusion(selection, settings.rng)
    if error.max() > _UNRELIABLE_ERROR:
        warn(
            "the draws did not settle, as happens when very different models fit "
            f"equally well: a probability has a standard error of {error.max():.2f}. "
            "See mc_error."
        )
    prob, error = (hypotheses.scatter(values, 0.0) for values in (prob, error))
    given = {"signal_prob": settings.signal_prob, "signal_var": settings.signal_var}
    return SelectionResult(
        procedure=procedure,
        rejected=hypotheses.like_input(prob > 0.5, "rejected"),
        prob=hypotheses.like_input(prob, "prob"),
        mc_error=hypotheses.like_input(error, "mc_error"),
        level=settings.level,
        signal_prob=selection.columns.signal_prob,
        signal_var=selection.columns.signal_var,
        fitted=tuple(name for name, value in given.items() if value is None),
        _hypotheses=hypotheses,
        _picks=_describe(selection, settings.level, units, hypotheses),
    )


def _describe(
    selection: Selection, level: float, units: Floats, hypotheses: Hypotheses
) -> tuple[Pick, ...]:
    """The credible picks, and then the rest, each with the strongest first."""
    columns, picks = selection.columns, []
    means, variances, _ = columns.regression.effects()
    for contest in sorted(selection.contests, key=lambda c: -c.log_total()):
        lead, members = contest.lead, contest.members(level)
        coverage, k = float(contest.shares()[members].sum()), columns.picks.index(lead)
        least = least_correlation(columns.design, lead, members)
        overall = selection.overall_coverage(contest, members)
        if overall < coverage - _CONTESTED:
            status, coverage = "contested", overall
        elif coverage < level:
            status = "weak"
        else:
            status = "diffuse" if least < ALIKE else "credible"
        picks.append(
            Pick(
                lead=int(hypotheses.original(np.array([lead]))[0]),
                members=np.sort(hypotheses.original(members)),
                status=status,
                coverage=coverage,
                least_corr=least,
                effect=means[k] * units[lead],
                std_error=math.sqrt(variances[k]) * units[lead],
            )
        )
    return tuple(sorted(picks, key=lambda pick: pick.status != "credible"))
