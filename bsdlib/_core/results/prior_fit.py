"""The public record of a fitted prior."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bsdlib._core.results.hypotheses import Hypotheses
from bsdlib._core.types import Floats


def each_signal_var(hypotheses: Hypotheses, typical: float, each: Floats | None) -> Any:
    if each is None:
        values = np.full(hypotheses.n, typical)
    else:
        values = hypotheses.scatter(each.copy(), typical)
    return hypotheses.like_input(values, "signal_var")


@dataclass(frozen=True)
class PriorFit:
    """An estimate of the prior.

    Attributes
    ----------
    signal_prob, signal_var : float
        p and V. If V differs between the tests, this is its median.
    fitted : tuple of str
        Which of the two were estimated, and not given.
    converged : bool
        False if the estimate did not settle, or had to be moved into its range.
    signal_vars : ndarray or Series
        Each test's V, to pass as ``signal_var``. None from :func:`cai_jin`.

    Examples
    --------
    >>> import bsdlib
    >>> bsdlib.fit_prior([0, 5, 0], bsdlib.AR1(3, 0.5), signal_var=10).fitted
    ('signal_prob',)
    """

    signal_prob: float
    signal_var: float
    fitted: tuple[str, ...]
    converged: bool
    signal_vars: Any = field(default=None, repr=False, compare=False)
