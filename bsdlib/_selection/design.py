"""A regression as the search sees it: correlations, from data or from a summary."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bsdlib._core.types import Floats, Ints

_MOST_COMPARED = 1000


class Design(Protocol):
    @property
    def rows(self) -> float: ...

    @property
    def marginal(self) -> Floats:
        """Each column's correlation with the response."""

    @property
    def uncertainty(self) -> float:
        """How far rounding may have moved the columns' correlations."""

    def correlations(self, j: int) -> Floats:
        """Those of column j with every column."""

    def among(self, columns: Ints) -> Floats:
        """The correlation matrix of a few columns."""


def least_correlation(design: Design, lead: int, members: Ints) -> float:
    """The least absolute correlation of two members."""
    # In a huge set, that pair is sought among the members least like the lead.
    order = np.argsort(np.abs(design.correlations(lead)[members]))
    pairs = design.among(np.union1d(members[order[:_MOST_COMPARED]], [lead]))
    return min(float(np.abs(pairs).min()), 1.0)


class Observed:
    """From the data. Correlations are computed as needed, so memory stays linear."""

    uncertainty = 0.0

    def __init__(self, centred: Floats, lengths: Floats, unit_response: Floats) -> None:
        self._centred, self._lengths = centred, lengths
        self._known: dict[int, Floats] = {}
        self.rows, self.marginal = len(centred), unit_response @ centred / lengths

    def correlations(self, j: int) -> Floats:
        if j not in self._known:
            unit = self._centred[:, j] / self._lengths[j]
            self._known[j] = unit @ self._centred / self._lengths
        return self._known[j]

    def among(self, columns: Ints) -> Floats:
        units = self._centred.take(columns, axis=1)
        units /= self._lengths[columns]
        return units.T @ units


@dataclass(frozen=True)
class Summarised:
    rows: float
    marginal: Floats
    uncertainty: float
    matrix: Floats

    def correlations(self, j: int) -> Floats:
        return self.matrix[j]

    def among(self, columns: Ints) -> Floats:
        return self.matrix[np.ix_(columns, columns)]
