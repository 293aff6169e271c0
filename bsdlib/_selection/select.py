"""Credible sets and inclusion probabilities for the columns of a regression."""

from dataclasses import replace

import numpy as np

from bsdlib._core.inputs.design import read_covariates, read_design
from bsdlib._core.results.hypotheses import Hypotheses
from bsdlib._core.types import Matrix, Seed, Vector
from bsdlib._covariances.base import Covariance
from bsdlib._selection.covariates import adjust
from bsdlib._selection.design import Observed
from bsdlib._selection.doubts import doubt_data, doubt_filling, doubt_summary
from bsdlib._selection.filling import predict_filled
from bsdlib._selection.report import report
from bsdlib._selection.result import SelectionResult
from bsdlib._selection.search import Task, select
from bsdlib._selection.settings import read_settings
from bsdlib._selection.summary import read_summary
from bsdlib._selection.tails import select_with_discounts

# No region has so many effects. A summary that asks for more is fitting its own errors.
_MOST_SUMMARY_PICKS = 50


def select_variables(
    X: Matrix,
    y: Vector,
    *,
    covariates: Matrix | Vector | None = None,
    level: float = 0.95,
    signal_prob: float | Vector | None = None,
    signal_var: float | None = None,
    rng: Seed = 0,
) -> SelectionResult:
    """Find the predictors that matter, and those that could stand in for each.

    The model is a linear regression with an intercept and independent normal noise of
    unknown variance. Each column has an effect with probability `signal_prob`, and few
    do. The answer does not depend on the units of `X` or `y`, and there may be more
    columns than rows. Serially correlated residuals, or one that outweighs all the
    others, bring a warning.

    `y` may be skewed, or 0/1. Evidence that rests on a few rows is then discounted,
    with a warning, to what the residuals' own distribution supports. If nine tenths
    of it come from two rows, it counts for nothing. Both checks need 30 residuals.

    A search adds, moves and drops picks. Each pick's credible set is the fewest columns
    that hold its effect with probability `level`, given the other picks. Draws from the
    posterior then give each column's inclusion probability; with at most 16 columns,
    every model is weighed instead. Credible sets of this kind are due to SuSiE (Wang,
    Sarkar, Carbonetto and Stephens, 2020). Two close columns whose effects nearly
    cancel are added together. Among more than 1,400 columns they must also lie near
    each other: within 2,000,000 / columns places, or 200 if that is more.

    Parameters
    ----------
    X : array_like or DataFrame, shape (rows, columns)
        A constant column is left untested, with probability 0. Missing values are
        refused. Impute them, or fill in each column's mean after any rows have been
        dropped. Means would give false sets, so if they make up 1% of `X` they are
        predicted from related columns, with a warning. That needs adjacent columns to
        be closely related, and under 30% of a column to be missing.
    y : array_like or Series, shape (rows,)
        If both have labelled rows, they are matched by label.
    covariates : array_like or DataFrame, shape (rows,) or (rows, k), optional
        Always in the model, as age, sex or ancestry may be. Rows are matched as for
        `y`. A column of `X` that they explain exactly counts as constant.
    level : float
        The coverage of the credible sets.
    signal_prob : float, array_like or Series, optional
        The prior probability of an effect, or one for each column, of which the result
        shows the mean. By default one value is fitted to the picks.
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
    data = raw = read_design(X, y)
    predict_filled(raw)
    rows = len(data.columns)
    if covariates is not None:
        data, rows = adjust(raw, read_covariates(covariates, raw))
    tested = None if data.varies.all() else np.flatnonzero(data.varies)
    labelled = data.labels is not None
    hypotheses = Hypotheses(data.varies.size, data.labels, labelled, tested)
    settings = read_settings(level, signal_prob, signal_var, rng, hypotheses)
    design = Observed(rows, data.columns, data.lengths, data.unit_response)
    task = Task(
        design,
        settings.tested_prob(hypotheses),
        settings.signal_var,
        discounts=np.zeros(data.lengths.size),
        most_picks=data.lengths.size,
        with_pairs=True,
    )
    selection, overstated = select_with_discounts(
        task, data.columns, data.unit_response
    )
    doubt_data(selection.columns, data, overstated, hypotheses)
    doubt_filling(selection.columns, raw, hypotheses)
    units = data.response_length / data.lengths
    return report("select_variables", selection, design, units, hypotheses, settings)


def select_from_summary(
    z: Vector,
    corr: Matrix | Covariance,
    n: float,
    *,
    panel_size: float | None = None,
    level: float = 0.95,
    signal_prob: float | Vector | None = None,
    signal_var: float | None = None,
    rng: Seed = 0,
) -> SelectionResult:
    """Run :func:`select_variables` from marginal statistics, as in fine-mapping.

    Given the t statistics and the correlations of the same data, the two agree. Effects
    are in standard deviations of the response for each one of the column.

    The correlations may be singular, and rounded to as few as two decimals. A statistic
    whose sign its neighbours contradict, as after an allele flip, is left out, and
    named in a warning and in ``contradicted``. If that column has the effect, no set
    can hold it, so correct the sign and run again. Two close columns with opposite
    effects can look the same; only :func:`select_variables` can tell. Other
    disagreement between `z` and `corr` is treated as noise on `z`, with a warning. The
    search makes at most 50 picks.

    Parameters
    ----------
    z : array_like or Series, shape (columns,)
        The t or z statistic of each column, from a regression on that column alone.
    corr : array_like, DataFrame or Covariance, shape (columns, columns)
        The columns' correlations r, with their signs, and not r². Take them from the
        same sample if you can, and otherwise give `panel_size`. Correlations of data
        whose missing values were filled in by means give false sets, often unnoticed.
    n : float
        The number of rows behind the statistics. If that varies, give the median.
    panel_size : float, optional
        The number of rows behind `corr`, if they are another sample of the same
        population, as a reference panel is. The stronger the effects that have been
        found, the more evidence a further one then needs.
    level, signal_prob, signal_var, rng
        As in :func:`select_variables`.

    Examples
    --------
    >>> import bsdlib
    >>> corr = [[1, 0.99, 0.3], [0.99, 1, 0.3], [0.3, 0.3, 1]]
    >>> bsdlib.select_from_summary([8.0, 7.9, 2.6], corr, n=1000).sets
    [[0, 1]]
    """
    summary = read_summary(z, corr, n, panel_size)
    hypotheses, units = summary.hypotheses, summary.units
    settings = read_settings(level, signal_prob, signal_var, rng, hypotheses)
    task = Task(
        summary.design,
        settings.tested_prob(hypotheses),
        settings.signal_var,
        discounts=np.zeros(units.size),
        most_picks=_MOST_SUMMARY_PICKS,
        with_pairs=panel_size is None and not summary.noise,
    )
    selection = select(task)
    doubt_summary(selection.columns, summary, task)
    result = report(
        "select_from_summary", selection, summary.given, units, hypotheses, settings
    )
    return replace(result, _contradicted=tuple(summary.contradicted.tolist()))
