"""The result of choosing among the columns of a regression."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from bsdlib._core.results.base import Result, as_number
from bsdlib._core.results.display import as_texts
from bsdlib._core.types import Ints

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PICKS = 20
_MEANINGS = {
    "contested": "other columns, taken together, fit about as well; see prob",
    "diffuse": "an effect is likely, but the columns that could hold it are unalike",
    "weak": "there may be no effect, so no set reaches the level",
}


class Pick(NamedTuple):
    lead: int
    members: Ints
    status: str
    coverage: float
    least_corr: float
    effect: float
    std_error: float


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class SelectionResult(Result):
    """A :class:`Result` with credible sets and inclusion probabilities.

    It prints :attr:`picks`. ``to_frame()`` has a row for each column, with its
    probability and the number of its credible set. ``rejected`` is ``prob > 0.5``,
    which no member of a large set need reach, so read the sets first.

    Attributes
    ----------
    prob : ndarray or Series
        Each column's posterior probability of having an effect.
    mc_error : ndarray or Series
        The standard errors of ``prob`` that come from the draws.
    level : float
        The coverage that was asked of the sets.

    Examples
    --------
    >>> import bsdlib
    >>> corr = [[1, 0.99, 0.3], [0.99, 1, 0.3], [0.3, 0.3, 1]]
    >>> result = bsdlib.select_from_summary([8.0, 7.9, 2.6], corr, n=1000)
    >>> result.picks[["lead", "size", "status", "least_corr"]]
       lead  size    status  least_corr
    0     0     2  credible        0.99
    """

    prob: Any
    mc_error: Any
    level: float
    _picks: tuple[Pick, ...]
    _contradicted: tuple[int, ...] = ()

    @property
    def contradicted(self) -> list[Any]:
        """The columns that were left untested because their signs look reversed.

        They are labels, or else positions. Only :func:`select_from_summary` finds any.
        """
        return self._hypotheses.index()[list(self._contradicted)].tolist()

    @property
    def sets(self) -> list[list[Any]]:
        """The credible sets, strongest first, as labels or else as positions."""
        index = self._hypotheses.index()
        return [index[pick.members].tolist() for pick in self._credible()]

    @property
    def picks(self) -> pd.DataFrame:
        """A row for each pick of the search. Row k describes ``sets[k]``.

        ``lead`` is the best of the ``members``, of which there are ``size``.
        ``coverage`` is the probability that they hold the effect, given the other
        picks, and ``least_corr`` is the least absolute correlation of two of them.
        ``effect`` and ``std_error`` are the posterior mean and standard deviation of
        the lead's coefficient, if the leads are the true columns.

        ``status`` is "credible" for the picks in :attr:`sets`. The rest follow them. A
        "diffuse" pick has a ``least_corr`` below 0.5. A "weak" one may be no effect at
        all, so that no set has the coverage. A "contested" one has no place in another
        model that fits about as well, and its ``coverage`` allows for that model.
        """
        index = self._hypotheses.index()
        table = pd.DataFrame(self._picks, columns=Pick._fields)
        table.insert(1, "size", [pick.members.size for pick in self._picks])
        table["lead"] = [index[pick.lead] for pick in self._picks]
        members = [index[positions].tolist() for positions in table.pop("members")]
        return table.assign(members=pd.Series(members, dtype=object))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the probabilities, with each credible set in a colour. Returns `ax`."""
        from bsdlib._selection.drawing import draw_selection

        index, credible = self._hypotheses.index(), self._credible()
        leads = as_texts(index[pick.lead] for pick in credible)
        sets = [(lead, pick.members) for lead, pick in zip(leads, credible)]
        return draw_selection(ax, np.asarray(self.prob), sets, index)

    def _credible(self) -> list[Pick]:
        return [pick for pick in self._picks if pick.status == "credible"]

    def _columns(self, positions: Ints) -> dict[str, Any]:
        numbers = pd.array(np.full(self._hypotheses.n, np.nan), dtype="Int64")
        for number, pick in reversed(list(enumerate(self._credible()))):
            numbers[pick.members] = number
        return {"prob": np.asarray(self.prob)[positions], "set": numbers[positions]}

    def _strongest(self, most: int) -> Ints:
        return np.array([pick.lead for pick in self._picks[:most]], dtype=np.int64)

    def _summary(self) -> tuple[list[str], pd.DataFrame | None, list[str]]:
        count, contradicted = len(self._credible()), len(self._contradicted)
        constant = int(self.untested.sum()) - contradicted
        first = (
            f"{self.procedure}: {count:,} credible set{'s' * (count != 1)} at level "
            f"{self.level:g}, from {self._hypotheses.n:,} columns"
        ) + f"; {constant:,} constant and untested" * (constant > 0)
        first += f"; {contradicted:,} contradicted and untested" * (contradicted > 0)
        table = self.picks.drop(columns="members").head(_MOST_PICKS)
        table["lead"] = as_texts(table["lead"])
        for name in ("effect", "std_error"):  # Their units are the user's.
            table[name] = [f"{value:.3g}" for value in table[name]]
        statuses, hidden = (
            {p.status for p in self._picks},
            len(self._picks) - len(table),
        )
        footer = [f"... and {hidden:,} more; see picks"] * (hidden > 0)
        footer += [f"{s}: {text}" for s, text in _MEANINGS.items() if s in statuses]
        shown = table.map(as_number) if len(table) else None
        return [first, *self._headline()[1:]], shown, footer
