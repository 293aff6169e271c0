"""Between a standardised estimate and its p-value, in both directions."""

from typing import NamedTuple

import numpy as np
from scipy import special

from bsdlib._core.types import Floats


class Tails(NamedTuple):
    """Which tails count against the null, of the normal or of t with `df`."""

    alternative: str = "two-sided"
    df: float | None = None

    @property
    def sides(self) -> int:
        return 2 if self.alternative == "two-sided" else 1

    @property
    def statistic_name(self) -> str:
        form = {"two-sided": "|{}|", "greater": "{}", "less": "-{}"}[self.alternative]
        return form.format("z" if self.df is None else "t")

    def evidence(self, z: Floats) -> Floats:
        """z, turned so that larger values speak against the null."""
        if self.alternative == "two-sided":
            return np.abs(z)
        return z if self.alternative == "greater" else -z

    def p_values(self, evidence: Floats) -> Floats:
        if self.df is None:
            return self.sides * special.ndtr(-evidence)
        return self.sides * special.stdtr(self.df, -evidence)

    def critical(self, levels: Floats) -> Floats:
        """The evidence whose p-value is each level. It is finite at 1 and above."""
        tail = np.minimum(np.minimum(levels, 1) / self.sides, 1 - 1e-16)
        if self.df is None:
            return -special.ndtri(tail)
        return -special.stdtrit(self.df, tail)
