"""The result of comparing samples, feature by feature."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bsdlib._core.results.adjusted import AdjustedResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ALONG_FACTORS = (
    "The difference lies partly along the common factors of the noise. That is either "
    "a batch effect or a broad true difference, and the data cannot tell which."
)
_COUNTED = "It is counted here; evidence='conditional' would subtract it."
_SUBTRACTED = "It is subtracted here; evidence='either' would count it."


def note_on(evidence: str, along_factors: bool) -> str:
    if not along_factors:
        return ""
    return f"{_ALONG_FACTORS} {_SUBTRACTED if evidence == 'conditional' else _COUNTED}"


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class DifferencesResult(AdjustedResult):
    """A :class:`Result` with two tests of each feature.

    ``to_frame()`` has the least squares ``estimate`` and its moderated ``std_error``,
    which give ``p_marginal``. Then come ``p_conditional``, the ``p_value`` for the
    chosen evidence, and ``p_adjusted``, the least ``alpha`` that rejects.

    Attributes
    ----------
    contrast : str
        What was estimated, such as "treated minus control".
    conditional_estimate : ndarray or Series
        The estimate, less the noise that the other features predict. It is what
        ``p_conditional`` tests, and its sign can differ from that of ``estimate``.
    along_factors : bool
        Whether the contrast lies along the common factors of the noise, as a batch
        effect or a broad difference does. It is true if the other features predict
        over half the estimate for a fifth of the marginal test's discoveries at level
        0.1, and for at least five.
    evidence : str
    alpha : float
        As they were given.
    samples, df : int
        The number of samples, and that less the number of coefficients.

    Examples
    --------
    >>> import bsdlib
    >>> Y = [[1.0, 5.2], [1.2, 4.9], [0.9, 5.0], [3.1, 5.2], [2.9, 4.9], [3.1, 5.3]]
    >>> result = bsdlib.find_differences(Y, ["a", "a", "a", "b", "b", "b"])
    >>> result.to_frame()[["verdict", "estimate", "std_error"]].round(2)
        verdict  estimate  std_error
    0  rejected       2.0       0.13
    1  accepted       0.1       0.13
    """

    contrast: str
    conditional_estimate: Any
    along_factors: bool
    evidence: str
    samples: int

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw each feature's conditional evidence against its marginal evidence."""
        from bsdlib._differences.drawing import draw_evidence

        p = self._table["p_marginal"], self._table["p_conditional"]
        return draw_evidence(ax, *p, np.asarray(self.rejected))

    def _headline(self) -> list[str]:
        return [
            *super()._headline(),
            f"Estimates, from {self.samples:,} samples: {self.contrast}",
        ]

    def _settings(self) -> str:
        return (
            f"evidence = {self.evidence!r}, alpha = {self.alpha:g} "
            "(an FDR that is measured, not proved)"
        )

    def _summary(self) -> tuple[list[str], pd.DataFrame | None, list[str]]:
        headline, table, footer = super()._summary()
        if table is not None:
            table = table.drop(columns="p_value")
            for name in ("p_marginal", "p_conditional"):
                p = self._table[name][self._strongest(len(table))]
                table[name] = [f"{value:.2g}" for value in p]
        return headline, table, footer
