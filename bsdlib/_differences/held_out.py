"""Learn the covariance λI + ZᵀZ, and how well it predicts samples that it has not seen.

Z holds the residuals of the model, with a row for each sample and each feature scaled
to variance 1. Holding a sample out is one Sherman–Morrison update, so a single
eigendecomposition serves for every sample and every λ.
"""

from typing import NamedTuple

import numpy as np

from bsdlib._core.types import Floats

RIDGES = np.geomspace(1e-6, 1e3, 37)  # The λ to try, over the mean eigenvalue of ZᵀZ.
# A sample's own scale is shrunk toward the usual one, as if by this many features. With
# fewer, a small table loses power to the noise in that scale.
SCALE_PRIOR = 50
NEGLIGIBLE = 1e-10  # An eigenvalue over the largest, or a sample's share of noise.
TIE = (
    1e-6  # Of losses this close, the largest λ wins, so that rounding does not choose.
)
_MOST_PAIRS = 4_000_000


class Noise(NamedTuple):
    loadings: Floats  # Orthogonal rows F with FᵀF = ZᵀZ, the longest last.
    eigenvalues: Floats  # Their squared lengths.
    ridge: float
    variances: Floats  # Of each feature's U, in held-out samples.
    df: float  # Of those variances.


def learn_noise(Z: Floats, basis: Floats) -> Noise:
    """`basis` spans the model, to which the columns of Z are orthogonal."""
    scores, eigenvalues, loadings = _principal_axes(Z)
    # A sample that the model fits exactly, such as a batch of one, holds no noise.
    free = 1 - (basis**2).sum(axis=1)
    noisy = free > NEGLIGIBLE
    scores, basis, free = scores[noisy], basis[noisy], free[noisy]
    ridge = _best_ridge(scores, eigenvalues, free, Z.shape[1])

    gains = 1 / (eigenvalues + ridge)
    fitted = np.hstack([basis, scores * np.sqrt(eigenvalues * gains)])
    left = 1 - (fitted**2).sum(axis=1, keepdims=True)  # One less each leverage.
    precisions = (1 - np.einsum("k,kj,kj->j", gains, loadings, loadings)) / ridge
    squares = (scores * gains) @ loadings  # The rows of ZΩ.
    squares *= squares
    squares /= left  # What leaving the sample out adds to the diagonal of Ω.
    squares /= squares + precisions
    squares *= free[:, None] / left  # Now U², for each sample and feature.
    df = _effective_df(fitted, left[:, 0])
    return Noise(loadings, eigenvalues, ridge, _pooled(squares), df)


def _principal_axes(Z: Floats) -> tuple[Floats, Floats, Floats]:
    """Z is scores @ loadings. The smaller Gram matrix is far quicker than an SVD."""
    wide = len(Z) <= Z.shape[1]
    eigenvalues, axes = np.linalg.eigh(Z @ Z.T if wide else Z.T @ Z)
    kept = eigenvalues > NEGLIGIBLE * eigenvalues[-1]
    eigenvalues, axes = eigenvalues[kept], axes[:, kept]
    if wide:
        return axes, eigenvalues, axes.T @ Z
    lengths = np.sqrt(eigenvalues)
    return Z @ (axes / lengths), eigenvalues, (axes * lengths).T


def _best_ridge(scores: Floats, eigenvalues: Floats, free: Floats, count: int) -> float:
    """The λ with the least held-out error, by the mean of its log over the samples.

    A feature's error is (Ωz)ⱼ/Ωⱼⱼ. As in generalised cross-validation, the mean of the
    diagonal stands in for Ωⱼⱼ, which spares a pass over the table for each λ.
    """
    ridges, weights = RIDGES * eigenvalues.sum() / min(len(free), count), scores**2
    gains = 1 / (eigenvalues[:, None] + ridges)
    shares = eigenvalues[:, None] * gains
    left = free[:, None] - weights @ shares
    added = weights @ (shares * gains) / left
    traces = (count - shares.sum(axis=0)) / ridges + added
    # A sample whose residuals are all zero has no error, whatever λ is.
    errors = (added / left / traces**2)[weights.sum(axis=1) > NEGLIGIBLE]
    loss = np.log(errors).mean(axis=0)
    return float(ridges[loss <= loss.min() + TIE][-1])


def _pooled(squares: Floats) -> Floats:
    """Each column's mean, with less weight on noisy rows so that none dominates."""
    scales = squares.mean(axis=1)
    variances = 1 / (squares.shape[1] * scales + SCALE_PRIOR * scales.mean()) @ squares
    return variances * (scales.mean() / variances.mean())


def _effective_df(fitted: Floats, left: Floats) -> float:
    """Satterthwaite's, for a sum of squares of errors with covariance I - BBᵀ.

    B is `fitted`. Among thousands of samples, some rows of that matrix stand for all.
    """
    count = len(left)
    rows = np.arange(0, count, max(count * count // _MOST_PAIRS, 1))
    scaled = fitted / np.sqrt(left)[:, None]
    correlations = scaled[rows] @ scaled.T  # But for their signs.
    correlations[np.arange(rows.size), rows] = 1
    return float(count * rows.size / (correlations**2).sum())
