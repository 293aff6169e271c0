"""The map between the user's hypotheses and the coordinates that were tested."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bsdlib._core.types import Ints


def frozen(values: np.ndarray) -> np.ndarray:
    values.flags.writeable = False
    return values


@dataclass(frozen=True)
class Hypotheses:
    n: int
    labels: pd.Index | None
    as_series: bool
    positions: Ints | None  # Of each tested coordinate in x; None if the same.
    note: str = ""  # On how the input was read, to be shown with the result.

    def index(self) -> pd.Index:
        return pd.RangeIndex(self.n) if self.labels is None else self.labels

    def tested_names(self) -> pd.Index | None:
        return self.labels if self.positions is None else self.index()[self.positions]

    def gather(self, values: np.ndarray) -> np.ndarray:
        return values if self.positions is None else values[self.positions]

    def original(self, coordinates: Ints) -> Ints:
        return coordinates if self.positions is None else self.positions[coordinates]

    def scatter(self, values: np.ndarray, untested: Any) -> np.ndarray:
        if self.positions is None:
            return values
        result = np.full(self.n, untested, dtype=values.dtype)
        result[self.positions] = values
        return result

    def like_input(self, values: np.ndarray, name: str) -> Any:
        if self.as_series:
            return pd.Series(frozen(values), index=self.labels, name=name, copy=False)
        return frozen(values)
