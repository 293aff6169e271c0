"""The chance that the maximum passes a threshold, by counting millions of draws.

A draw of n correlated normals costs n² operations. But if a, b, c and d are independent
draws, (a + b + c + d) / 2 is another, and costs only n. So each round fills four small
pools, and counts many different sums of their members. Averaging over the other three
pools leaves a smooth function of each member, which Sobol's points integrate well.
"""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from bsdlib._core.types import Floats, Ints, Reals
from bsdlib._stepping.tails import Tails

# Five million sums. They vary little more than independent draws would, for a standard
# error of at most about 0.00025. One test's sums in a round fit the processor's cache.
_ROUNDS, _POOL_SIZE, _REUSES = 40, 1024, 128


def _pools(root: Floats, rng: np.random.Generator) -> Iterator[Reals]:
    """Independent pools without end. Each column is normal with covariance L Lᵀ / 4."""
    from scipy.stats import qmc  # It is slow to import.

    pairs = -(-root.shape[1] // 2)
    points = qmc.Sobol(2 * pairs, scramble=False).random(_POOL_SIZE)
    digits = (points.T * 2**24).astype(np.int32)  # As many as a float32 holds.
    scaled = (root / 2).astype(np.float32)
    while True:
        shifted = digits.take(rng.permutation(_POOL_SIZE), axis=1)
        shifted ^= rng.integers(2**24, size=(2 * pairs, 1), dtype=np.int32)
        uniform = (shifted + 1).astype(np.float32) / 2**24
        # Box and Muller's map, which is ten times as fast as the normal quantile.
        radius, angle = np.sqrt(-2 * np.log(uniform[::2])), 2 * np.pi * uniform[1::2]
        normal = np.empty_like(uniform)
        normal[::2], normal[1::2] = radius * np.cos(angle), radius * np.sin(angle)
        yield scaled @ normal[: root.shape[1]]


def _rotations(pool: Reals, stride: int) -> Reals:
    """A view whose [j, r] is row j of the pool, rotated by r × stride places."""
    wrapped = np.hstack([pool, pool[:, : stride * (_REUSES - 1)]])
    return sliding_window_view(wrapped, _POOL_SIZE, axis=1)[:, ::stride]


def _scales(df: float | None, rng: np.random.Generator) -> Reals:
    """Stratified draws of the estimated scale over the true one, a row a round."""
    if df is None:
        return np.ones((_ROUNDS, 1), dtype=np.float32)
    strata = rng.permutation(_ROUNDS * _POOL_SIZE).reshape(_ROUNDS, -1)
    levels = (strata + 1 - rng.random()) / strata.size
    return np.sqrt(special.chdtri(df, levels) / df).astype(np.float32)


def tail_by_counting(
    root: Floats, tails: Tails, sizes: Ints, raw: Floats, rng: np.random.Generator
) -> Floats:
    """For each k, the chance that one of the first sizes[k] tests has p ≤ raw[k]."""
    pools, hits = _pools(root[: sizes.max()], rng), np.zeros(raw.size)
    thresholds = tails.critical(raw).astype(np.float32)
    total = np.empty((_REUSES, _POOL_SIZE), dtype=np.float32)
    for scales in _scales(tails.df, rng):
        # With different strides, no two members meet in more than one sum.
        a, b, c, d = (_rotations(next(pools), stride) for stride in (1, 2, 3, 4))
        largest, included = np.full_like(total, -np.inf), 0
        for k in np.argsort(sizes):
            for j in range(included, sizes[k]):
                np.add(a[j], b[j], out=total)
                total += c[j]
                total += d[j]
                if tails.sides == 2:
                    np.abs(total, out=total)
                np.maximum(largest, total, out=largest)
            included = sizes[k]
            hits[k] += np.count_nonzero(largest >= thresholds[k] * scales)
    return hits / (_ROUNDS * total.size)
