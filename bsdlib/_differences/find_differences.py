"""Find the features that differ between two groups of samples."""

from dataclasses import replace
from typing import Any

import numpy as np

from bsdlib._core.inputs import options
from bsdlib._core.types import Matrix
from bsdlib._differences.evidence import adjust, either, weigh_evidence
from bsdlib._differences.features import read_features
from bsdlib._differences.result import DifferencesResult, note_on


def find_differences(
    Y: Matrix,
    groups: Any = None,
    *,
    covariates: Any = None,
    alpha: float = 0.1,
    evidence: str = "either",
    nan_policy: str = "raise",
) -> DifferencesResult:
    """Find the features, such as genes, that differ between two groups of samples.

    The samples are independent, with roughly normal noise and one unknown covariance
    among the features. Each feature gets two tests. The *marginal* one is limma's
    moderated t test (Smyth, 2004). The *conditional* one is BSD with the covariance
    integrated out: it subtracts the noise that the features still accepted predict, and
    takes the variance of what is left from held-out samples. Benjamini and Hochberg's
    procedure then gives the verdicts.

    The false discovery rate is measured, on real expression data, and not proved. It
    can exceed `alpha` where the noise is far from normal: with very few samples, above
    all beside a large group, or with many zeros, as in single-cell data. Time and
    memory are linear in the number of features.

    Parameters
    ----------
    Y : array_like or DataFrame, shape (samples, features)
        Take logs of counts or intensities first. The features lend each other their
        variances, so one in far smaller units than the rest loses power. A feature is
        left untested if it is constant, or the covariates fit it exactly.
    groups : array_like or Series, shape (samples,), optional
        Two labels, of which the first is subtracted from the second: in the order of
        their categories if they have any, and otherwise sorted. Numbers give a slope.
        By default each feature's mean is tested against zero. If this and `Y` both have
        labelled rows, they are matched by label.
    covariates : array_like, Series, DataFrame or dict of columns, optional
        What to adjust for. A column of numbers gets a slope. One of text or categories,
        such as batches or the subjects of a paired design, gets a level for each label.
        Without `groups` the intercept is tested: the mean where the numbers are zero,
        averaged over the labels. For returns on factors, that is a fund's alpha.
    alpha : float
        The false discovery rate to aim for.
    evidence : {"either", "conditional", "marginal"}
        A difference in very many features looks like common noise, and the conditional
        test subtracts it. That is right for an unrecorded batch, and wrong for two
        kinds of tissue. So "either" lets both tests count. Its p-value is the smaller
        of ``p_marginal / w`` and ``p_conditional / (1 - w)``, where w moves from 1/2
        toward the test that makes more discoveries of its own. Choose "conditional" if
        the groups may be confounded with something that you did not record.
    nan_policy : {"raise", "omit"}
        With "omit", a feature with a missing value is left untested.

    Examples
    --------
    >>> import numpy as np, bsdlib
    >>> rng = np.random.default_rng(0)
    >>> Y = rng.normal(size=(20, 500)) + 3 * rng.normal(size=(20, 1))  # Shared noise.
    >>> Y[10:, :3] += 3
    >>> groups = ["control"] * 10 + ["treated"] * 10
    >>> result = bsdlib.find_differences(Y, groups, alpha=0.05)
    >>> result.contrast, np.flatnonzero(result.rejected)
    ('treated minus control', array([0, 1, 2]))
    >>> int(bsdlib.find_differences(Y, groups, evidence="marginal").rejected.sum())
    0
    """
    alpha = options.probability("alpha", alpha)
    options.choice("evidence", evidence, ("either", "conditional", "marginal"))
    features = read_features(Y, groups, covariates, options.nan_policy(nan_policy))
    found, hypotheses = weigh_evidence(features), features.hypotheses
    if evidence == "either":
        p = either(found.p_marginal, found.p_conditional)
    else:
        p = found.p_marginal if evidence == "marginal" else found.p_conditional
    columns = {
        "estimate": found.estimate,
        "std_error": found.std_error,
        "p_marginal": found.p_marginal,
        "p_conditional": found.p_conditional,
        "p_value": p,
        "p_adjusted": adjust(p),
    }
    table = {name: hypotheses.scatter(each, np.nan) for name, each in columns.items()}
    conditional = hypotheses.scatter(found.conditional_estimate, np.nan)
    return DifferencesResult(
        procedure="find_differences",
        rejected=hypotheses.like_input(table["p_adjusted"] <= alpha, "rejected"),
        alpha=alpha,
        alternative="two-sided",
        df=features.design.df,
        evidence=evidence,
        contrast=features.design.meaning,
        samples=len(features.noise),
        along_factors=found.along_factors,
        conditional_estimate=hypotheses.like_input(conditional, "conditional_estimate"),
        _hypotheses=replace(hypotheses, note=note_on(evidence, found.along_factors)),
        _table=table,
    )
