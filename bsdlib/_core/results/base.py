"""What every result has: verdicts, the prior that was used, and a short display."""

import textwrap
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bsdlib._core.results.display import as_html, as_plain, as_texts
from bsdlib._core.results.hypotheses import Hypotheses
from bsdlib._core.results.prior_fit import each_signal_var
from bsdlib._core.types import Bools, Floats, Ints

MOST_ROWS = 10
_NOTE_WIDTH = 79


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Result(ABC):
    """The verdicts of a procedure. It prints as a short table.

    Attributes
    ----------
    procedure : str
        Its name.
    rejected : ndarray or Series of bool
        In the order of ``x``; a Series if ``x`` had labels.
    signal_prob, signal_var : float or None
        The prior that was used, if the procedure has one. If V differs between the
        tests, this is its median: see :attr:`signal_vars`.
    fitted : tuple of str
        Which of those two were estimated from the data.

    Examples
    --------
    >>> import bsdlib
    >>> result = bsdlib.bh([5, None, 0], bsdlib.AR1(3, 0.5), nan_policy="omit")
    >>> result.rejected.tolist(), result.untested.tolist(), result.accepted.tolist()
    ([True, False, False], [False, True, False], [False, False, True])
    """

    procedure: str
    rejected: Any
    signal_prob: float | None = None
    signal_var: float | None = None
    fitted: tuple[str, ...] = ()
    _hypotheses: Hypotheses = field(repr=False)
    _signal_vars: Floats | None = None

    @property
    def signal_vars(self) -> Any:
        """Each test's V. With ``signal_prob``, it repeats a fitted run exactly."""
        if self.signal_var is None:
            return None
        return each_signal_var(self._hypotheses, self.signal_var, self._signal_vars)

    @property
    def untested(self) -> Any:
        """True where ``nan_policy="omit"`` left a hypothesis out."""
        tested = self._hypotheses.gather(np.zeros(self._hypotheses.n, dtype=bool))
        untested = self._hypotheses.scatter(tested, True)
        return self._hypotheses.like_input(untested, "untested")

    @property
    def accepted(self) -> Any:
        """True where a hypothesis was tested and not rejected."""
        accepted = ~(np.asarray(self.rejected) | np.asarray(self.untested))
        return self._hypotheses.like_input(accepted, "accepted")

    def to_frame(self) -> pd.DataFrame:
        """Return a table with one row for each hypothesis, in the order of ``x``."""
        return self._rows(np.arange(self._hypotheses.n))

    @abstractmethod
    def _columns(self, positions: Ints) -> dict[str, Any]: ...

    @abstractmethod
    def _strongest(self, most: int) -> Ints:
        """The positions of the first few rejections."""

    def _rows(self, positions: Ints) -> pd.DataFrame:
        codes = np.asarray(self.rejected)[positions].astype(np.int8)
        codes[np.asarray(self.untested)[positions]] = 2
        verdict = pd.Categorical.from_codes(codes, ["accepted", "rejected", "untested"])
        columns = {"verdict": verdict, **self._columns(positions)}
        return pd.DataFrame(columns, index=self._hypotheses.index()[positions])

    def _headline(self) -> list[str]:
        rejected, untested = int(self.rejected.sum()), int(self.untested.sum())
        tested = self._hypotheses.n - untested
        lines = [f"{self.procedure}: {rejected:,} of {tested:,} hypotheses rejected"]
        if untested:
            lines[0] += f"; {untested:,} untested"
        if self.signal_prob is not None:
            settings = (
                f"{name} = {getattr(self, name):.3g}"
                + " (fitted)" * (name in self.fitted)
                for name in ("signal_prob", "signal_var")
            )
            median = ", the median over the tests" * (self._signal_vars is not None)
            lines.append(", ".join(settings) + median)
        return lines

    def _summary(self) -> tuple[list[str], pd.DataFrame | None, list[str]]:
        table = self._rows(self._strongest(MOST_ROWS)).drop(columns="verdict")
        table.index = pd.Index(as_texts(table.index), dtype=object)
        hidden = int(self.rejected.sum()) - len(table)
        footer = [f"... and {hidden:,} more; see to_frame()"] * (hidden > 0)
        return self._headline(), table.map(as_number) if len(table) else None, footer

    def __repr__(self) -> str:
        headline, table, footer = self._summary()
        note = textwrap.wrap(self._hypotheses.note, _NOTE_WIDTH)
        return as_plain(headline, table, [*footer, *note])

    def _repr_html_(self) -> str:
        headline, table, footer = self._summary()
        return as_html(headline, table, [*footer, self._hypotheses.note])


def read_verdicts(name: str, outcome: Any, n: int) -> Bools:
    """The rejections in what a user's own procedure returned."""
    rejected = np.asarray(getattr(outcome, "rejected", outcome))
    if rejected.dtype != bool or rejected.shape != (n,):
        raise ValueError(
            f"{name} must return a result or {n} booleans, not an array of "
            f"{rejected.dtype} with shape {rejected.shape}"
        )
    return rejected


def as_text(label: Any) -> str:
    return as_texts([label])[0]


def as_number(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.3f}" if abs(value) < 1e6 else f"{value:.3e}"
    return str(value)
