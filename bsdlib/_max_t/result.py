"""The result of max-T: adjusted p-values, and intervals that hold all at once."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from bsdlib._core.inputs import options
from bsdlib._core.results.adjusted import AdjustedResult
from bsdlib._core.types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class ConfidenceInterval(NamedTuple):
    low: Any
    high: Any

    def __repr__(self) -> str:
        return repr(pd.DataFrame(self._asdict()))


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class MaxTResult(AdjustedResult):
    """The :class:`Result` of :func:`max_t`.

    :meth:`Result.to_frame` has each ``estimate`` and its ``std_error``, their ratio
    ``z`` or ``t``, the usual ``p_value``, and ``p_adjusted``: the least `alpha` at
    which it is rejected.

    Attributes
    ----------
    alpha : float
        The bound on the chance of any false rejection.
    alternative : str
        "two-sided", "greater" or "less".
    df : float or None
        The degrees of freedom of the p-values, if they come from t.
    step_down : bool
        False for the single-step test.

    Examples
    --------
    >>> import bsdlib
    >>> result = bsdlib.max_t([3.0, 0.5, -1.0], bsdlib.Intraclass(3, 0.5))
    >>> result.to_frame()["p_adjusted"].round(2).tolist()
    [0.01, 0.62, 0.5]
    >>> result.confidence_interval().low.round(1)
    array([ 0.7, -1.8, -3.3])
    """

    step_down: bool
    _critical: Callable[[float], Floats]  # From α to the half-widths, in std_error.

    def confidence_interval(self, confidence_level: float = 0.95) -> ConfidenceInterval:
        """Return intervals that all hold their true means, with this probability.

        ``low`` and ``high`` are in the order of ``x``, and are Series if it had labels.
        One of them is infinite for a one-sided test, and both are NaN where a
        hypothesis was left untested.

        The intervals match the single-step test. One that leaves out 0 is rejected at
        the same level, but a step-down can also reject some that hold 0.
        """
        return self._intervals(
            1 - options.probability("confidence_level", confidence_level)
        )

    def _intervals(self, alpha: float) -> ConfidenceInterval:
        estimate = self._table["estimate"]
        critical = self._hypotheses.scatter(self._critical(alpha), np.nan)
        margin = critical * self._table["std_error"]
        low = estimate - (np.inf if self.alternative == "less" else margin)
        high = estimate + (np.inf if self.alternative == "greater" else margin)
        like_input = self._hypotheses.like_input
        return ConfidenceInterval(like_input(low, "low"), like_input(high, "high"))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the simultaneous intervals at level 1 − `alpha`, and return `ax`.

        The dot of a rejected hypothesis is filled. An arrow marks an infinite end.
        """
        from bsdlib._max_t.drawing import draw_intervals

        low, high = map(np.asarray, self._intervals(self.alpha))
        table = self.to_frame().assign(low=low, high=high)
        return draw_intervals(ax, table[table["verdict"] != "untested"], self.alpha)

    def _settings(self) -> str:
        kind = "step-down" if self.step_down else "single-step"
        return f"{super()._settings()}, {kind}"
