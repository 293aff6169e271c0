"""BSD's walk, for the covariance λI + FᵀF, without any features × features matrix."""

import numpy as np

from bsdlib._core.types import Floats, Ints
from bsdlib._differences.held_out import Noise
from bsdlib._differences.mixture import fit_mixture

# A stage may reject one feature in this many. That bounds the number of stages, and so
# keeps the time linear. Below 200 features they go one by one, as in the paper.
FEATURES_PER_REJECTION = 100


class Controls:
    """A ridge regression of x on the loadings, across the features still accepted."""

    def __init__(self, x: Floats, noise: Noise) -> None:
        self.x, self.loadings, self.ridge = x, noise.loadings, noise.ridge
        self.accepted = np.ones(x.size, dtype=bool)
        gains = 1 / (noise.eigenvalues + noise.ridge)
        self.inverse = np.diag(gains)
        self.leverages = np.einsum("k,kj,kj->j", gains, self.loadings, self.loadings)

    def residuals(self) -> tuple[Floats, Floats]:
        """Each feature's residual given the other accepted ones, and its variance."""
        slopes = self.inverse @ (self.loadings @ (self.x * self.accepted))
        errors = self.x - slopes @ self.loadings
        # An accepted feature pulls the fit toward itself, and a rejected one does not.
        left = np.where(self.accepted, 1 - self.leverages, 1)
        inflation = np.where(self.accepted, 1 / left, 1 + self.leverages)
        return errors / left, self.ridge * inflation

    def reject(self, features: Ints) -> None:
        """Sherman and Morrison's update for one feature, or Woodbury's for several."""
        self.accepted[features] = False
        # At most as many rows as there are loadings, with the same cross-products.
        removed = np.asarray(np.linalg.qr(self.loadings[:, features].T, mode="r"))
        solved = removed @ self.inverse
        root = np.linalg.cholesky(np.eye(len(removed)) - solved @ removed.T)
        update = np.linalg.solve(root, solved)
        self.inverse += update.T @ update
        along = update @ self.loadings
        self.leverages += np.einsum("kj,kj->j", along, along)


def walk(x: Floats, noise: Noise, scales: Floats, df: float) -> tuple[Floats, Floats]:
    """Reject until no odds exceed 1, and return the last residuals and their t values.

    Under the null, each U is its entry of `scales` times a t with `df`.
    """
    controls, most = Controls(x, noise), max(x.size // FEATURES_PER_REJECTION, 1)
    while True:
        residuals, variances = controls.residuals()
        t = residuals / (np.sqrt(variances) * scales)
        prior = fit_mixture(t**2, df)
        # The odds rise with |t|, since each slab is a multiple of the null's variance.
        squares = t**2 * controls.accepted
        best = np.argpartition(squares, -most)[-most:]
        likely = (prior.shares(squares[best])[0] < 0.5) & controls.accepted[best]
        if not likely.any():
            return residuals, t / np.sqrt(prior.variance)
        controls.reject(best[likely])
