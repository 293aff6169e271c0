"""The result of a procedure that sorts p-values."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bsdlib._core.types import Floats, Ints
from bsdlib._stepping.path import StepDownResult


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class _PValueResult(StepDownResult):
    _p_columns: dict[str, Floats]  # In the order of x, with NaN where untested.

    def _columns(self, positions: Ints) -> dict[str, Any]:
        own = {
            name: pd.arrays.FloatingArray(p[positions], np.isnan(p[positions]))
            for name, p in self._p_columns.items()
        }
        return super()._columns(positions) | own

    def _summary(self) -> tuple[list[str], pd.DataFrame | None, list[str]]:
        headline, table, footer = super()._summary()
        if table is not None:
            # Three decimals would show most rejections as 0.000.
            for name, p in self._p_columns.items():
                table[name] = [f"{value:.2g}" for value in p[self.order[: len(table)]]]
        return headline, table, footer


def with_p_values(result: StepDownResult, **columns: Floats) -> StepDownResult:
    """`result` with more columns, each given in the order of the tested coordinates."""
    scatter = result._hypotheses.scatter
    spread = {name: scatter(p, np.nan) for name, p in columns.items()}
    return _PValueResult(**vars(result), _p_columns=spread)
