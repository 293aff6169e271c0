"""Exact posterior probabilities, by summing over all 2ᵇ patterns in each block."""

import numpy as np
from scipy import special

from bsdlib._core.types import Floats
from bsdlib._covariances.base import Covariance

LARGEST_BLOCK = 20
_PATTERNS_AT_ONCE = 2**18


def _log_weights(
    score: Floats, precision: Floats, signal_prob: float, signal_vars: Floats
) -> Floats:
    """For each block and pattern; bit k of a pattern's index marks signal k.

    The patterns double with each coordinate. Making it a signal is one
    Sherman-Morrison update, needed only for the coordinates still undecided. The
    last two axes of every array run over patterns and blocks.
    """
    score, precision = score[:, None], precision[:, :, None]
    weights = np.zeros((1, score.shape[-1]))
    for signal_var in signal_vars:
        y, d, column = score[0], precision[0, 0], precision[0, 1:]
        gain = signal_var / (1 + signal_var * d)
        evidence = (gain * y * y - np.log1p(signal_var * d)) / 2
        weights = np.concatenate(
            [weights, weights + evidence + special.logit(signal_prob)]
        )
        weights -= weights.max(axis=0)
        score, precision, step = score[1:], precision[1:, 1:], gain * column
        score = np.concatenate([score, score - step * y], axis=-2)
        precision = np.concatenate(
            [precision, precision - step * column[:, None]], axis=-2
        )
    return weights


def _marginals(log_weights: Floats, size: int) -> Floats:
    weights = np.exp(log_weights)
    prob = np.empty((size, weights.shape[1]))
    for k in reversed(range(size)):
        null, signal = np.split(weights, 2)
        weights = null + signal
        prob[k] = signal.sum(axis=0) / (signal.sum(axis=0) + null.sum(axis=0))
    return prob


def enumerate_blocks(
    x: Floats, cov: Covariance, signal_prob: float, signal_var: Floats
) -> Floats:
    score, _ = cov._score(x)
    size_of = np.abs(x) / np.sqrt(cov.diagonal())
    prob, each = np.empty(x.size), np.broadcast_to(signal_var, x.size)
    for positions, precisions in cov._block_precisions():
        count, size = positions.shape
        batch = max(_PATTERNS_AT_ONCE >> size, 1)
        for start in range(0, count, batch):
            blocks = np.arange(start, min(start + batch, count))
            # Largest first, or a huge log weight would round the small ones away.
            order = np.argsort(-size_of[positions[blocks]], axis=1).T
            at, precision = (
                positions[blocks, order],
                precisions[blocks, order, order[:, None]],
            )
            weights = _log_weights(score[at], precision, signal_prob, each[at])
            prob[at] = _marginals(weights, size)
    return prob
