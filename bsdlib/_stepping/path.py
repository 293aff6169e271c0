"""The result of a procedure that takes the hypotheses one by one."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from bsdlib._core.results.base import Result
from bsdlib._core.results.hypotheses import Hypotheses, frozen
from bsdlib._core.types import Floats, Ints

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Path(NamedTuple):
    """A run over the tested coordinates."""

    order: Ints
    winners: Floats  # For each stage run.
    standing: Floats  # Each coordinate's statistic at the last stage, or -inf.

    @property
    def rejects_all(self) -> bool:
        """Whether it rejected at every stage, and ran at least one."""
        return 0 < self.order.size == self.winners.size


class Estimates(NamedTuple):
    """Each x, less the noise that the other accepted ones predict."""

    means: Floats
    variances: Floats  # Under `cov` as given. 0 where there is no estimate.
    scale: float  # The factor on `cov` that t data suggest, and otherwise 1.


def ranked_path(order: Ints, statistics: Floats, rejections: int) -> Path:
    """The path of a procedure whose statistics do not change between stages."""
    return Path(
        order[:rejections].copy(), statistics[order[: rejections + 1]], statistics
    )


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class StepDownResult(Result):
    """A :class:`Result` that also records the path of the procedure.

    For procedures that only sort, such as :func:`bh`, a stage is a rank. In
    :meth:`Result.to_frame`, a rejected hypothesis has the statistic that won its
    stage, and an accepted one has no stage and its statistic at the last stage.

    Procedures that step down on residuals add two columns. ``estimate`` is x less the
    noise that the other accepted tests predict, and ``std_error`` is its standard
    error. Both take the verdicts as true and as chosen in advance: selection biases a
    rejected estimate away from zero. Nor is a large S confidence in that one place.
    It weighs a signal there against none at all, not against one at a neighbour.

    Attributes
    ----------
    order : ndarray of int
        The positions in ``x`` of the rejected hypotheses, as they were rejected.
        They are positions even if ``x`` had labels: see :attr:`ordered_labels`.
    statistic : ndarray
        The winning statistic of each stage run, the stopping stage included.
    critical : ndarray
        What each of those had to exceed.
    statistic_name : str
        For example ``"log S"`` or ``"|U|"``.

    Examples
    --------
    >>> import bsdlib
    >>> result = bsdlib.mrd([0.5, -3, 4], bsdlib.Intraclass(3, 0))
    >>> result.order, result.statistic
    (array([2, 1]), array([4. , 3. , 0.5]))
    >>> result.to_frame()
        verdict  stage  statistic  estimate  std_error
    0  accepted   <NA>        0.5       0.5        1.0
    1  rejected      2        3.0      -3.0        1.0
    2  rejected      1        4.0       4.0        1.0
    """

    order: Ints
    statistic: Floats
    critical: Floats
    statistic_name: str
    _standing: Floats
    _estimates: Estimates | None = None  # For the tested coordinates.

    @property
    def ordered_labels(self) -> pd.Index:
        """The labels of the rejections, first to last, or positions without labels."""
        return self._hypotheses.index()[self.order]

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw each stage's statistic against its critical value, and return `ax`."""
        from bsdlib._stepping import drawing

        return drawing.draw_path(
            ax,
            self.statistic,
            self.critical,
            self.order.size,
            self.procedure,
            self.statistic_name,
        )

    def _strongest(self, most: int) -> Ints:
        return self.order[:most]

    def _columns(self, positions: Ints) -> dict[str, Any]:
        stages = np.zeros(self._hypotheses.n, dtype=np.int64)
        stages[self.order] = np.arange(1, self.order.size + 1)
        stage, statistic = stages[positions], self._standing[positions]
        statistic[stage > 0] = self.statistic[stage[stage > 0] - 1]
        columns = {
            "stage": pd.arrays.IntegerArray(stage, stage == 0),
            "statistic": pd.arrays.FloatingArray(statistic, statistic == -np.inf),
        }
        if self._estimates is not None:
            means, variances = (
                self._hypotheses.scatter(values, 0.0)[positions]
                for values in self._estimates[:2]
            )
            errors = np.sqrt(self._estimates.scale * variances)
            for name, values in (("estimate", means), ("std_error", errors)):
                columns[name] = pd.arrays.FloatingArray(values, variances == 0)
        return columns


def report(
    hypotheses: Hypotheses, path: Path, critical: Floats | float, **details: Any
) -> StepDownResult:
    """`critical` is one value, or one for at least each stage run."""
    order = hypotheses.original(path.order)
    rejected = np.zeros(hypotheses.n, dtype=bool)
    rejected[order] = True
    stages = path.winners.size
    return StepDownResult(
        rejected=hypotheses.like_input(rejected, "rejected"),
        order=frozen(order),
        statistic=frozen(path.winners),
        critical=frozen(np.full(stages, np.atleast_1d(critical)[:stages])),
        _standing=hypotheses.scatter(path.standing, -np.inf),
        _hypotheses=hypotheses,
        **details,
    )
