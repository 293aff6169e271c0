"""A regression as the search sees it: correlations, from data or from a summary."""

import math
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from bsdlib._core.types import Floats, Ints

_MOST_COMPARED = 1000
# With so many random sums of the rows, a correlation of 0.9 is known to about ±0.05.
_SKETCH_ROWS = 16


class Design(Protocol):
    @property
    def rows(self) -> float: ...

    @property
    def marginal(self) -> Floats:
        """Each column's correlation with the response."""

    @property
    def uncertainty(self) -> float:
        """How far rounding may have moved the columns' correlations."""

    @property
    def panel(self) -> float:
        """The size of the sample behind those if it is another, or else infinity."""

    def correlations(self, j: int) -> Floats:
        """Those of column j with every column."""

    def among(self, columns: Ints) -> Floats:
        """The correlation matrix of a few columns."""

    def roughly(self, some: slice, others: slice) -> Floats:
        """Those of two ranges of columns, well enough to spot close pairs."""


def least_correlation(design: Design, lead: int, members: Ints) -> float:
    """The least absolute correlation of two members."""
    # In a huge set, that pair is sought among the members least like the lead.
    order = np.argsort(np.abs(design.correlations(lead)[members]))
    pairs = design.among(np.union1d(members[order[:_MOST_COMPARED]], [lead]))
    return min(float(np.abs(pairs).min()), 1.0)


class Observed:
    """From the data. Correlations are computed as needed, so memory stays linear."""

    uncertainty, panel = 0.0, math.inf

    def __init__(
        self, rows: int, centred: Floats, lengths: Floats, unit_response: Floats
    ) -> None:
        """`rows` is less by one for each covariate that has been taken out."""
        self._centred, self._lengths = centred, lengths
        self._known: dict[int, Floats] = {}
        # One pass over the columns gives both the marginals and the sketch.
        mixes = np.random.default_rng(0).uniform(-1, 1, (_SKETCH_ROWS, len(centred)))
        products = np.vstack([unit_response, mixes]) @ centred
        self.rows, self.marginal, sums = rows, products[0] / lengths, products[1:]
        sums /= np.sqrt(np.einsum("ij,ij->j", sums, sums))
        self._sketch = sums.astype(np.float32)

    def correlations(self, j: int) -> Floats:
        if j not in self._known:
            unit = self._centred[:, j] / self._lengths[j]
            self._known[j] = unit @ self._centred / self._lengths
        return self._known[j]

    def among(self, columns: Ints) -> Floats:
        units = self._centred.take(columns, axis=1)
        units /= self._lengths[columns]
        return units.T @ units

    def roughly(self, some: slice, others: slice) -> Floats:
        return self._sketch[:, some].T @ self._sketch[:, others]


@dataclass(frozen=True)
class Summarised:
    rows: float
    marginal: Floats
    uncertainty: float
    matrix: Floats
    panel: float

    @property
    def z(self) -> Floats:
        return self.marginal * math.sqrt(self.rows - 1)

    def keeping(self, kept: Ints) -> "Summarised":
        return replace(self, marginal=self.marginal[kept], matrix=self.among(kept))

    def correlations(self, j: int) -> Floats:
        return self.matrix[j]

    def among(self, columns: Ints) -> Floats:
        return self.matrix[np.ix_(columns, columns)]

    def roughly(self, some: slice, others: slice) -> Floats:
        return self.matrix[some, others]
