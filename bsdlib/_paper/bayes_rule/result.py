"""The result of the Bayes rule."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bsdlib._core.inputs import options
from bsdlib._core.results.base import Result
from bsdlib._core.types import Floats, Ints
from bsdlib._paper import cutoffs

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class PosteriorResult(Result):
    """A :class:`Result` with each hypothesis's probability of being a signal.

    ``rejected`` is the Bayes rule, ``prob > 0.5``, until :meth:`select` changes it.

    Attributes
    ----------
    prob : ndarray or Series
        The posterior probabilities. An untested hypothesis keeps its prior one.
    mc_error : ndarray or Series
        Their Monte Carlo standard errors, which are zero for exact methods.
    method : str
        "enumeration", "quadrature" or "gibbs".
    converged : bool
        False if the Gibbs chains disagreed, or the fit of the prior did not settle.

    Examples
    --------
    >>> import numpy as np, bsdlib
    >>> result = bsdlib.posterior([5, 3, 0], np.eye(3), signal_prob=0.1, signal_var=10)
    >>> result.rejected, result.select(alpha=0.1).rejected
    (array([ True,  True, False]), array([ True, False, False]))
    """

    prob: Any
    mc_error: Any
    method: str
    converged: bool
    _size: Floats  # |z|, which ranks probabilities that have rounded to 1.

    def select(
        self, alpha: float | None = None, *, fdr: float | None = None
    ) -> "PosteriorResult":
        """Reject the largest set whose expected share of nulls is within `alpha`.

        It is 0.1 by default, and `fdr` is another name for it.
        """
        fdr = options.level(alpha, fdr, default=0.1)
        order = self._ranking(~np.asarray(self.untested))
        count = cutoffs.bayesian_fdr_count(1 - np.asarray(self.prob)[order], fdr)
        rejected = np.zeros(self._hypotheses.n, dtype=bool)
        rejected[order[:count]] = True
        return replace(
            self,
            procedure=f"Bayesian FDR {fdr:g}",
            rejected=self._hypotheses.like_input(rejected, "rejected"),
        )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the probabilities by position, and return `ax`."""
        from bsdlib._paper.bayes_rule import drawing

        columns = map(np.asarray, (self.prob, self.rejected, self.accepted))
        return drawing.draw_probabilities(ax, *columns)

    def _ranking(self, among: Any) -> Ints:
        positions = np.flatnonzero(among)
        keys = -self._size[positions], -np.asarray(self.prob)[positions]
        return positions[np.lexsort(keys)]

    def _strongest(self, most: int) -> Ints:
        return self._ranking(self.rejected)[:most]

    def _columns(self, positions: Ints) -> dict[str, Any]:
        names = ("prob", "mc_error") if self.method == "gibbs" else ("prob",)
        return {name: np.asarray(getattr(self, name))[positions] for name in names}

    def _headline(self) -> list[str]:
        status = "" if self.converged else ", NOT CONVERGED"
        return [*super()._headline(), f"method: {self.method}{status}"]
