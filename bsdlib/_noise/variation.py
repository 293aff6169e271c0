"""Notice a variance that changes along a series, and follow it."""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy import ndimage, special

from bsdlib._core.types import Floats, Ints

CLIP = 3.0  # In standard deviations: one outlier is no change of variance.
# A pattern that explains less of the variance than this is harmless, though a long
# series would show it.
SLIGHT_SHARE = 0.01
# Cycles of the calendar. Each is tried whole, since a weekend is far from one wave.
_CALENDAR = (5, 7, 12, 24)
FEWEST_CYCLES = 4
FALSE_ALARMS = 0.005  # Of a test for a pattern, in noise that has none.
# A narrower window would take an event of a few steps for a burst of noise.
_WIDTHS = (27, 81, 243, 729)
# A local variance is shrunk towards the overall one, as by this many more values.
_SHRINKAGE = 0.3


def unevenness(white: Floats) -> Floats:
    """For each row of whitened noise, -log p against a constant variance.

    If the variance is constant, the sizes |e| are independent, and their periodogram is
    flat. One that drifts or comes in bursts raises the lowest frequencies, and one that
    follows a cycle raises a single frequency. NaN marks a gap.
    """
    count = (white.shape[1] - 1) // 2
    bands = 2 ** np.arange((count // 4).bit_length())
    if bands.size == 0:
        return np.zeros(len(white))
    sizes = _clipped_sizes(white)
    power = np.abs(np.fft.rfft(sizes)[:, 1 : count + 1]) ** 2
    shares = power / np.maximum(power.sum(axis=1, keepdims=True), 1e-300)
    low, peak = np.minimum(shares.cumsum(axis=1)[:, bands - 1], 1), shares.max(axis=1)
    p_low = special.betainc(count - bands, bands, 1 - low)
    p_low[low - bands / count < SLIGHT_SHARE] = 1
    p_peak = np.where(peak < SLIGHT_SHARE, 1, count * (1 - peak) ** (count - 1))
    p_cycles = [_p_of_cycle(sizes, period) for period in _calendar(white.shape[1])]
    tests = np.vstack([p_low.T, p_peak, *p_cycles])
    return np.abs(np.log(np.clip(len(tests) * tests.min(axis=0), 1e-300, 1)))


def _calendar(n: int) -> list[int]:
    return [period for period in _CALENDAR if n >= FEWEST_CYCLES * period]


def _p_of_cycle(sizes: Floats, period: int) -> Floats:
    """From the analysis of variance of each row, by the point in the cycle."""
    cycles = sizes.shape[1] // period
    table = sizes[:, : cycles * period].reshape(-1, cycles, period)
    between = table.mean(axis=1).var(axis=1)
    share = np.minimum(between / np.maximum(table.var(axis=(1, 2)), 1e-300), 1)
    p = special.betainc((cycles - 1) * period / 2, (period - 1) / 2, 1 - share)
    return np.where(share < SLIGHT_SHARE, 1, p)


def _clipped_sizes(white: Floats) -> Floats:
    """Each row's |e| less their mean, with zero in the gaps."""
    seen = ~np.isnan(white)
    sizes = np.abs(np.where(seen, white, 0))
    counts = np.maximum(seen.sum(axis=-1, keepdims=True), 1)
    mean = sizes.sum(axis=-1, keepdims=True) / counts
    sizes = np.minimum(sizes, CLIP * np.sqrt(np.pi / 2) * mean)
    return (sizes - sizes.sum(axis=-1, keepdims=True) / counts) * seen


def _nearby(rows: Floats, width: int) -> Floats:
    """Sums over the other entries, with weights that fall from 1 to 0 at `width`."""
    means = rows
    for _ in range(2):
        means = ndimage.uniform_filter1d(means, width, mode="constant")
    return np.maximum(means * width - rows, 0)


def _local_variances(
    white: Floats, orders: list[Ints], clock: Ints, periods: Iterable[float]
) -> Iterator[Floats]:
    seen = ~np.isnan(white)
    both = np.stack([np.where(seen, white, 0) ** 2, seen])
    prior = _SHRINKAGE * np.array([[both[0, seen].mean()], [1]])
    for order in orders:
        ordered, sums = both[:, order], np.empty_like(both)
        for width in _WIDTHS[: 1 + np.searchsorted(_WIDTHS, white.size / 4)]:
            sums[:, order] = _nearby(ordered, width)
            yield np.divide(*(sums + prior))
    for period in (*periods, *_calendar(white.size)):
        phases = (clock % period).astype(int)
        sums = np.stack([np.bincount(phases, row)[phases] - row for row in both])
        yield np.divide(*(np.maximum(sums, 0) + prior))


def is_uneven(white: Floats) -> bool:
    return bool(unevenness(white[None])[0] > -np.log(FALSE_ALARMS))


def local_scales(
    white: Floats, level: Floats, clock: Ints, periods: Iterable[float]
) -> Floats:
    """The relative size of each shock, judged from the others. NaN marks a gap.

    They are all 1, unless the variance clearly changes. Then each is pooled with its
    neighbours in time, its neighbours in level, or those at the same point of a cycle,
    whichever predicts best.
    """
    # Neither rounding errors nor the sign of the series may decide the order.
    level = np.round(level - level[0], 6)
    level *= np.sign(level.sum())
    orders = [np.arange(white.size), np.argsort(level, kind="stable")]
    if not any(is_uneven(white[order]) for order in orders):
        return np.ones(white.size)
    variances = min(
        _local_variances(white, orders, clock, periods),
        key=lambda local: np.nansum(np.log(local) + white**2 / local),
    )
    return np.sqrt(variances / variances.mean())
