"""What the stationary series share: a correlation depends only on the lag."""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from bsdlib._core.types import Floats, Ints
from bsdlib._covariances.base import NEGLIGIBLE_CORRELATION, Covariance


class InTime(Covariance):
    """A series in time, in which omitted tests leave gaps."""

    _in_time = True
    _times: Ints = np.empty(0, dtype=np.int64)  # May be empty if there are no gaps.

    @property
    @abstractmethod
    def _autocorrelations(self) -> Floats:
        """From lag 0. The last stands also for any longer lag between two tests."""

    @abstractmethod
    def _whiten(self, rows: Floats) -> None:
        """In place. A row has variance 1, and an entry or NaN for every time."""

    def _innovations(self, rows: Floats, rng: np.random.Generator) -> Floats:
        times = self._every_time()
        grid = np.full((len(rows), times[-1] + 1), np.nan)
        grid[:, times] = rows / np.sqrt(self._variances)
        self._whiten(grid)
        return grid

    def _times_of(self, positions: Ints) -> Ints:
        return self._times[positions] if self._times.size else positions

    def _every_time(self) -> Ints:
        return self._times_of(np.arange(self.n))

    def _correlations(self, rows: Ints, columns: Ints) -> Floats:
        lags = np.abs(self._times_of(rows)[:, None] - self._times_of(columns))
        return self._autocorrelations.take(lags, mode="clip")

    @cached_property
    def _longest_lag(self) -> int:
        felt = np.abs(self._autocorrelations) >= NEGLIGIBLE_CORRELATION
        return int(np.flatnonzero(felt).max(initial=0))

    def _reach(self, start: int, stop: int) -> tuple[int, int]:
        return max(start - self._longest_lag, 0), min(stop + self._longest_lag, self.n)
