"""Notice a variance that changes along a series, and follow it."""

from collections.abc import Iterable

import numpy as np
from scipy import special

from bsdlib._core.types import Floats

_CLIP = 3.0  # In standard deviations: one outlier is no change of variance.
# A pattern that explains less of the sizes' variance than this is harmless, though a
# long series would show it.
_SLIGHT_SHARE = 0.01
# Cycles of the calendar. Each is tried whole, since a weekend is far from one wave.
_CALENDAR = (5, 7, 12, 24)
_FEWEST_CYCLES = 4
_WIDTHS = (3, 9, 27, 81, 243, 729)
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
    sizes = clipped_sizes(white)
    power = np.abs(np.fft.rfft(sizes)[:, 1 : count + 1]) ** 2
    shares = power / np.maximum(power.sum(axis=1, keepdims=True), 1e-300)
    low, peak = np.minimum(shares.cumsum(axis=1)[:, bands - 1], 1), shares.max(axis=1)
    p_low = special.betainc(count - bands, bands, 1 - low)
    p_low[low - bands / count < _SLIGHT_SHARE] = 1
    p_peak = np.where(peak < _SLIGHT_SHARE, 1, count * (1 - peak) ** (count - 1))
    p_cycles = [_p_of_cycle(sizes, period) for period in _calendar(white.shape[1])]
    tests = np.vstack([p_low.T, p_peak, *p_cycles])
    return np.abs(np.log(np.clip(len(tests) * tests.min(axis=0), 1e-300, 1)))


def _calendar(n: int) -> list[int]:
    return [period for period in _CALENDAR if n >= _FEWEST_CYCLES * period]


def _p_of_cycle(sizes: Floats, period: int) -> Floats:
    """From the analysis of variance of each row, by the point in the cycle."""
    cycles = sizes.shape[1] // period
    table = sizes[:, : cycles * period].reshape(-1, cycles, period)
    between = table.mean(axis=1).var(axis=1)
    share = np.minimum(between / np.maximum(table.var(axis=(1, 2)), 1e-300), 1)
    p = special.betainc((cycles - 1) * period / 2, (period - 1) / 2, 1 - share)
    return np.where(share < _SLIGHT_SHARE, 1, p)


def clipped_sizes(white: Floats) -> Floats:
    """Each row's |e| less their mean, with zero in the gaps."""
    seen = ~np.isnan(white)
    sizes = np.abs(np.where(seen, white, 0))
    counts = np.maximum(seen.sum(axis=-1, keepdims=True), 1)
    mean = sizes.sum(axis=-1, keepdims=True) / counts
    sizes = np.minimum(sizes, _CLIP * np.sqrt(np.pi / 2) * mean)
    return (sizes - sizes.sum(axis=-1, keepdims=True) / counts) * seen


def _nearby(values: Floats, width: int) -> Floats:
    """Sums over the other entries, with weights that fall from 1 to 0 at `width`."""
    sums = np.pad(values, width - 1)
    for _ in range(2):
        totals = np.append(0, sums.cumsum())
        sums = totals[width:] - totals[:-width]
    return np.maximum(sums / width - values, 0)


def _in_phase(values: Floats, period: float) -> Floats:
    """Sums over the other entries at the same point of the cycle."""
    phases = (np.arange(values.size) % period).astype(int)
    return np.maximum(np.bincount(phases, values)[phases] - values, 0)


def local_scales(white: Floats, periods: Iterable[float]) -> Floats:
    """The standard deviation at each time, judged from the other times alone.

    It pools neighbours or the same point of a cycle, whichever predicts best.
    """
    seen = ~np.isnan(white)
    squares, counts = np.where(seen, white, 0) ** 2, seen.astype(float)
    pools = [(_nearby(squares, w), _nearby(counts, w)) for w in _WIDTHS]
    periods = [*periods, *_calendar(white.size)]
    pools += [(_in_phase(squares, p), _in_phase(counts, p)) for p in periods]
    overall = _SHRINKAGE * squares[seen].mean()

    def variances(sums: Floats, weights: Floats) -> Floats:
        return (sums + overall) / (weights + _SHRINKAGE)

    def deviance(pool: tuple[Floats, Floats]) -> float:
        local = variances(*pool)
        return float(np.sum(np.log(local) + squares / local, where=seen))

    sums, weights = min(pools, key=deviance)
    # A variance from few values is rough, so that a ratio to it has the tails of t.
    return np.sqrt(variances(sums, weights) * (1 + 3 / (weights + 1)))
