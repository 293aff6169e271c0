"""The interface that every covariance structure offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
import pandas as pd

from bsdlib._core.inputs import options
from bsdlib._core.native.jit import kernel
from bsdlib._core.types import Bools, Floats, Ints, Matrix, Seed, Spans

# Below this least eigenvalue of the correlation matrix, the rounding of its entries
# to float64 alone moves the residuals in their fourth digit.
LEAST_EIGENVALUE = 1e-12
# Statistics this close, relatively, are tied: rounding must not break exact ties.
TIE = 1e-11
NEGLIGIBLE_CORRELATION = 1e-17  # Beside 1, it is lost in rounding.


class Residuals(Protocol):
    """Each remaining coordinate of `x`, regressed on the other remaining ones.

    An implementation is a named tuple of arrays with `@kernel` methods. `load` and
    `drop` return the positions that must be scored again: those whose residual has
    changed, less any that cannot be the largest.
    """

    @property
    def x(self) -> Floats: ...

    @property
    def tie(self) -> float:
        """TIE, or more if the arithmetic cannot resolve that."""

    def load(self) -> Spans:
        """Start afresh from the numbers now in `x`."""

    def drop(self, j: int) -> Spans:
        """Leave coordinate j out from now on."""

    def residual(self, j: int) -> tuple[float, float]:
        """The residual and its conditional variance, which is 0 if j is out."""

    def recall(self, dropped: Ints) -> tuple[Floats, Floats]:
        """Residuals and variances of all the dropped, given the remaining ones.

        Unlike the other methods, this one is plain Python.
        """


@kernel
def _collect(state: Residuals, residuals: Floats, variances: Floats) -> None:
    for j in range(residuals.size):
        residuals[j], variances[j] = state.residual(j)


def all_residuals(state: Residuals) -> tuple[Floats, Floats]:
    residuals, variances = np.empty(state.x.size), np.empty(state.x.size)
    _collect(state, residuals, variances)
    return residuals, variances


class Precision(NamedTuple):
    """The inverse covariance, as a band minus `left @ right.T`.

    Row i of the band is band[rows[i]:rows[i + 1]], and starts in column first[i].
    """

    first: Ints
    rows: Ints
    band: Floats
    left: Floats
    right: Floats

    def backward(self) -> "Precision":
        """The precision of the same tests in reverse order."""
        first = self.first.size - self.first - np.diff(self.rows)
        parts = first, self.rows[-1] - self.rows, self.band, self.left, self.right
        return Precision._make(part[::-1].copy() for part in parts)


def banded_precision(first: Ints, widths: Ints, band: Floats) -> Precision:
    no_factors = np.empty((first.size, 0))
    rows = np.concatenate([[0], np.cumsum(widths)])
    return Precision(first, rows, band, no_factors, no_factors)


def low_rank_precision(diagonal: Floats, left: Floats, right: Floats) -> Precision:
    n = diagonal.size
    return Precision(np.arange(n), np.arange(n + 1), diagonal, left, right)


class Covariance(ABC):
    """What all covariance structures share. Any of them can be passed as ``cov``.

    This class is not for subclassing. For a structure that bsdlib lacks, pass its
    matrix, which every function accepts. Wrap it in :class:`Dense` to use it many
    times, so that it is checked and factorised only once.

    Attributes
    ----------
    n : int
        The number of tests.
    labels : pandas.Index or None
        Their names, if the structure was built from labelled input.

    Examples
    --------
    >>> import bsdlib
    >>> cov = bsdlib.AR1(3, 0.5)
    >>> isinstance(cov, bsdlib.Covariance), cov.n, cov.sample(4, rng=0).shape
    (True, 3, (4, 3))
    """

    # What follows is the interface for the library's other folders, hidden from users
    # by one underscore. A test checks that they use nothing that a subclass adds.
    _variances: Floats  # One for each test, or one for all.
    _df: float | None = None  # Of the variances, if `estimate_covariance` made it.
    _in_time = False  # Whether neighbouring tests are taken to be one time step apart.
    _fitted_to: int | None = None  # From how many values, if `fit_covariance` made it.

    def __init__(self, n: int, variances: Floats, labels: pd.Index | None) -> None:
        self._n, self._labels = n, labels
        self._variances = variances

    @property
    def n(self) -> int:
        return self._n

    @property
    def labels(self) -> pd.Index | None:
        return self._labels

    def __repr__(self) -> str:
        return f"{type(self).__name__}(n={self.n})"

    def diagonal(self) -> Floats:
        """Return the n variances."""
        return np.broadcast_to(self._variances, self.n).copy()

    def to_dense(self) -> Floats:
        """Return the n × n matrix. This is refused above n = 20,000."""
        options.allow_dense(f"{type(self).__name__}.to_dense()", self.n)
        matrix = np.empty((self.n, self.n))
        for j in range(self.n):
            matrix[j] = self._row(j)
        return matrix

    def sample(self, size: int, rng: Seed = 0) -> Floats:
        """Return `size` draws of mean-zero normal noise, one in each row."""
        return self._draw(options.count("size", size), options.generator(rng))

    @abstractmethod
    def _residuals(self, x: Floats) -> Residuals:
        """New working space that reads `x` and never writes to it."""

    @abstractmethod
    def _submatrix(self, rows: Ints, columns: Ints) -> Floats:
        """The entries at `np.ix_(rows, columns)`, at a cost in proportion to theirs."""

    @abstractmethod
    def _draw(self, size: int, rng: np.random.Generator) -> Floats: ...

    @abstractmethod
    def _subset(self, keep: Bools) -> "Covariance":
        """The covariance of the kept coordinates."""

    @abstractmethod
    def _window(self, start: int, stop: int) -> "Covariance":
        """`_subset` for the tests start:stop, at a cost that does not grow with n."""

    @abstractmethod
    def _precision(self) -> Precision: ...

    def _row(self, j: int) -> Floats:
        return self._submatrix(np.array([j]), np.arange(self.n))[0]

    def _reach(self, start: int, stop: int) -> tuple[int, int]:
        """A range outside which all correlations with start:stop are negligible."""
        return 0, self.n

    def _residuals_against(self, x: Floats, units: Floats) -> Residuals:
        """For a statistic that compares each conditional variance with its unit."""
        return self._residuals(x)

    def _marginal_variances(self) -> Floats:
        """For procedures that look at each test alone: one for each, or one for all."""
        return self._variances

    def _innovations(self, rows: Floats, rng: np.random.Generator) -> Floats | None:
        """Independent standard normals from rows of noise, which may have NaN in them.

        None if the tests have no order in which to predict each from the earlier ones.
        """
        return None

    def _one_factor(self) -> tuple[Floats, Floats] | None:
        """(diagonal, loadings), if this is a diagonal plus one common factor."""
        return None

    def _block_sizes(self) -> Ints:
        """The sizes of consecutive blocks that are independent of each other."""
        return np.array([self.n])

    def _block_precisions(self) -> Iterator[tuple[Ints, Floats]]:
        """For each block size, the blocks' positions and their stacked inverses."""
        yield np.arange(self.n)[None], self._dense_precision()[None]

    def _dense_precision(self) -> Floats:
        first, rows, band, left, right = self._precision()
        matrix = -left @ right.T
        for i, start in enumerate(first):
            matrix[i, start : start + rows[i + 1] - rows[i]] += band[
                rows[i] : rows[i + 1]
            ]
        return matrix

    def _score(self, x: Floats) -> tuple[Floats, Floats]:
        """Ωx and the diagonal of Ω, where Ω is the inverse covariance."""
        state = self._residuals(x)
        state.load()
        residuals, variances = all_residuals(state)
        return residuals / variances, 1 / variances


CovarianceLike: TypeAlias = Covariance | Matrix
