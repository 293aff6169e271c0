"""The results of the rules that give each hypothesis a threshold of its own."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from bsdlib._core.results.adjusted import AdjustedResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class _ThresholdResult(AdjustedResult):
    proved: bool

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw each p-value against its threshold, and return `ax`.

        A triangle marks a p-value that is below the bottom edge.
        """
        from bsdlib._error_control import drawing

        p, thresholds = self._table["p_value"], self._table["threshold"]
        verdicts = map(np.asarray, (self.rejected, self.accepted))
        return drawing.draw_thresholds(ax, self.procedure, p, thresholds, *verdicts)

    def _headline(self) -> list[str]:
        caveat = ["The error rate is not proved, since cov was estimated."]
        return super()._headline() + caveat * (not self.proved)


class FdrResult(_ThresholdResult):
    """The :class:`Result` of :func:`control_fdr`.

    :meth:`Result.to_frame` has each ``estimate``, its ``z`` or ``t``, and its usual
    ``p_value``. ``p_adjusted`` is the least `alpha` that rejects it, or 1 if none does.
    ``threshold`` is what its p-value was held to: it is rejected if the p-value is at
    most that. No threshold is worked out for an estimate within 1.1 standard errors of
    the null, which cannot be rejected. It shows only the least that any test is given.

    Attributes
    ----------
    alpha : float
        The bound on the false discovery rate.
    alternative : str
        "two-sided", "greater" or "less".
    df : float or None
        The degrees of freedom of the p-values, if they come from t.
    proved : bool
        False if :func:`fit_covariance` or :func:`estimate_covariance` made ``cov``.
        The proof takes ``cov`` to be known, or known up to a scale, and the seed to
        be random. A fixed seed can add about 1% of ``alpha`` to the bound.

    Examples
    --------
    >>> import bsdlib
    >>> result = bsdlib.control_fdr([-1, 2.5, -1], bsdlib.AR1(3, 0.8))
    >>> frame = result.to_frame()
    >>> (frame["p_adjusted"] <= 0.1).tolist()
    [False, True, False]
    """


class FwerResult(_ThresholdResult):
    """The :class:`Result` of :func:`control_fwer`.

    It has the attributes and the table of :class:`FdrResult`, with ``alpha`` bounding
    the chance of any false rejection. A threshold that was not worked out shows as 0.

    Examples
    --------
    >>> import bsdlib
    >>> result = bsdlib.control_fwer([-1, 2.5, -1], bsdlib.AR1(3, 0.8))
    >>> result.to_frame()["p_adjusted"].round(2).tolist()
    [1.0, 0.01, 1.0]
    """
