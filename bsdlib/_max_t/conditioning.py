"""The chance that the maximum passes a high threshold, to a small relative error.

Pick one of m tests at random, draw it beyond the threshold, and draw the others given
it. If C of them are then beyond, the chance that any is beyond is m × p × E[1/C], where
p is the chance for one. It lies between p and Bonferroni's bound, however small p is.
"""

from typing import NamedTuple

import numpy as np

from bsdlib._core.types import Floats, Ints, Reals
from bsdlib._stepping.tails import Tails

_BATCH = 1024
_RELATIVE_ERROR = 0.015  # The standard error at which an estimate is finished.


class _Batch(NamedTuple):
    """The random numbers of some draws, which serve every threshold."""

    noise: Reals  # One draw of the normal statistics in each row.
    pick: Floats  # Uniform: which test is put beyond the threshold,
    depth: Floats  # and how far.
    chi: Floats  # For t: given one test, the scale has df + 1 degrees of freedom.

    def counts(self, correlation: Reals, tails: Tails, size: int, raw: float) -> Ints:
        """How many of the first `size` tests have p ≤ `raw`, in each draw."""
        picked = (self.pick * size).astype(int)
        threshold = tails.critical(np.array(raw))
        value = tails.critical(raw * self.depth)
        if tails.df is not None:  # From t's scale to that of the normal numerators.
            scale = self.chi / np.hypot(np.sqrt(tails.df), value)
            threshold, value = threshold * scale, value * scale
        move = value - self.noise[np.arange(_BATCH), picked]
        others = correlation[picked, :size]
        others *= move.astype(np.float32)[:, None]
        others += self.noise[:, :size]
        beyond = tails.evidence(others) >= threshold.astype(np.float32).reshape(-1, 1)
        return np.maximum(beyond.sum(axis=1, dtype=np.int16), 1)


def _draw(root: Reals, df: float | None, rng: np.random.Generator) -> _Batch:
    noise = rng.standard_normal((_BATCH, root.shape[1]), dtype=np.float32) @ root.T
    pick, depth = rng.random((2, _BATCH))
    chi = np.ones(_BATCH) if df is None else np.sqrt(rng.chisquare(df + 1, _BATCH))
    return _Batch(noise, pick, 1 - depth, chi)


def tail_by_conditioning(
    root: Floats, tails: Tails, sizes: Ints, raw: Floats, rng: np.random.Generator
) -> Floats:
    """For each k, the chance that one of the first sizes[k] tests has p ≤ raw[k]."""
    single = root[: sizes.max()].astype(np.float32)
    correlation = single @ single.T
    draws, sums, squares = np.zeros((3, raw.size))
    unfinished = np.arange(raw.size)
    while unfinished.size:
        batch = _draw(single, tails.df, rng)
        for k in unfinished:
            shares = 1 / batch.counts(correlation, tails, sizes[k], raw[k])
            draws[k] += _BATCH
            sums[k] += shares.sum()
            squares[k] += shares @ shares
        unfinished = np.flatnonzero(squares / sums**2 - 1 / draws > _RELATIVE_ERROR**2)
    return sizes * raw * sums / draws
