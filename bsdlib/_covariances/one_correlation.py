"""What the structures with a single correlation parameter share."""

from abc import abstractmethod
from typing import Any, Self

import numpy as np

from bsdlib._core.inputs import options
from bsdlib._core.inputs.arrays import read_finite_vector, require_variances
from bsdlib._core.types import Bools, Floats, Ints
from bsdlib._covariances.base import LEAST_EIGENVALUE, Covariance
from bsdlib._covariances.in_time import InTime


class OneCorrelation(Covariance):
    """A correlation matrix with one parameter, scaled by standard deviations."""

    def __init__(self, n: int, rho: float, *, sd: Any = 1.0) -> None:
        n = options.count("n", n)
        self._rho = options.number("rho", rho)
        if np.isscalar(sd) or getattr(sd, "shape", None) == ():
            self._sd, labels = np.array([options.positive("sd", sd)]), None
        else:
            self._sd, labels = read_finite_vector("sd", sd)
            if self._sd.size != n:
                raise ValueError(f"sd has length {self._sd.size}, but n is {n}")
        with np.errstate(over="ignore"):
            require_variances("sd", self._sd * np.abs(self._sd), labels)
        super().__init__(n, self._sd**2, labels)
        self._check_range()

    @property
    def rho(self) -> float:
        return self._rho

    def __repr__(self) -> str:
        sd = f"{self._sd[0]:g}" if self._sd.size == 1 else "[...]"
        scale = "" if sd == "1" else f", sd={sd}"
        return f"{type(self).__name__}(n={self.n}, rho={self.rho}{scale})"

    def _check_range(self) -> None:
        low, high = self._range()
        described = f"{type(self).__name__} with n = {self.n}"
        if not low < self.rho < high:
            raise ValueError(
                f"{described} is positive definite only for rho in "
                f"({low:.12g}, {high:.12g}), not {self.rho}"
            )
        if self._is_nearly_singular(low, high):
            raise ValueError(
                f"rho = {self.rho} is so near the end of its range ({low:.12g}, "
                f"{high:.12g}) that {described} is singular to float64 precision"
            )

    def _is_nearly_singular(self, low: float, high: float) -> bool:
        return 1 - max(self.rho / low, self.rho / high) < LEAST_EIGENVALUE

    def _every_sd(self) -> Floats:
        return np.broadcast_to(self._sd, self.n)

    def _subset(self, keep: Bools) -> Self:
        return self._at(np.flatnonzero(keep))

    def _window(self, start: int, stop: int) -> Self:
        return self._at(np.arange(start, stop))

    def _at(self, positions: Ints) -> Self:
        sd = self._sd[0] if self._sd.size == 1 else self._sd[positions]
        part = type(self)(positions.size, self.rho, sd=sd)
        part._fitted_to = self._fitted_to
        return part

    def _submatrix(self, rows: Ints, columns: Ints) -> Floats:
        sd = self._sd
        scale = sd * sd if sd.size == 1 else np.outer(sd[rows], sd[columns])
        return self._correlations(rows, columns) * scale

    def _draw(self, size: int, rng: np.random.Generator) -> Floats:
        return self._correlate(rng.standard_normal((size, self.n))) * self._sd

    @abstractmethod
    def _range(self) -> tuple[float, float]: ...

    @abstractmethod
    def _correlations(self, rows: Ints, columns: Ints) -> Floats: ...

    @abstractmethod
    def _correlate(self, noise: Floats) -> Floats:
        """Multiply each row by the Cholesky factor. `noise` may be overwritten."""


class Chain(InTime, OneCorrelation):
    """A series with one parameter."""

    def _at(self, positions: Ints) -> Self:
        part = super()._at(positions)
        part._times = self._times_of(positions)
        return part
