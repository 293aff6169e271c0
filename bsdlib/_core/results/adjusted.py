"""What the results with adjusted p-values share: their table, and its display."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bsdlib._core.results.base import Result
from bsdlib._core.types import Floats, Ints

_PROBABILITIES = ("p_value", "p_adjusted", "threshold")


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class AdjustedResult(Result):
    alpha: float
    alternative: str
    df: float | None
    _table: dict[str, Floats]  # In the order of x, with NaN where untested.

    def _strongest(self, most: int) -> Ints:
        positions = np.flatnonzero(self.rejected)
        keys = [self._table[name][positions] for name in ("p_value", "p_adjusted")]
        return positions[np.lexsort(keys)][:most]

    def _columns(self, positions: Ints) -> dict[str, Any]:
        return {
            name: pd.arrays.FloatingArray(v[positions], np.isnan(v[positions]))
            for name, v in self._table.items()
        }

    def _settings(self) -> str:
        scale = "" if self.df is None else f", df = {self.df:g}"
        return f"alpha = {self.alpha:g}, {self.alternative}{scale}"

    def _headline(self) -> list[str]:
        return [*super()._headline(), self._settings()]

    def _summary(self) -> tuple[list[str], pd.DataFrame | None, list[str]]:
        headline, table, footer = super()._summary()
        if table is not None:
            # Three decimals would show small p-values, or small units, as 0.000.
            for name, column in self._columns(self._strongest(len(table))).items():
                digits = 2 if name in _PROBABILITIES else 4
                table[name] = [f"{value:.{digits}g}" for value in column]
        return headline, table, footer
