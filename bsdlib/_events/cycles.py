"""Seasons as sums of waves, and the search for a cycle that nobody named."""

import math
from collections.abc import Iterable

import numpy as np
from scipy import optimize

from bsdlib._core.types import Floats, Ints
from bsdlib._noise.variation import CLIP, FALSE_ALARMS, FEWEST_CYCLES, SLIGHT_SHARE

# A season's shape can be told from events only as far as it repeats.
_HARMONICS_PER_CYCLE, _MOST_HARMONICS = 4, 84
_MOST_ENTRIES = 30_000_000  # Of one period's waves, unless that leaves under a dozen.
_NEIGHBOURS = 10  # A frequency is compared with this many on each side.
_BESIDE = 2  # So many frequencies on each side of a season's count as its own.
_LOW = 0.1  # Of the highest peak. A cycle's own is seldom so far below a harmonic's.


def waves(clock: Ints, periods: Iterable[float]) -> Floats:
    """Rows of sines and cosines. Those that two periods share come twice."""
    rows = []
    for period in periods:
        angles = 2 * np.pi * (clock % period / period)
        for k in range(1, _harmonics(period, clock) + 1):
            rows += [np.cos(k * angles), np.sin(k * angles)]
    return np.array(rows).reshape(-1, clock.size)


def _power(series: Floats, padding: int = 1) -> Floats:
    return np.abs(np.fft.rfft(series, padding * series.size)) ** 2


def _harmonics(period: float, clock: Ints) -> int:
    span = np.ptp(clock) + 1
    room = min(max(_MOST_ENTRIES // (2 * clock.size), 12), _MOST_HARMONICS)
    return int(min(period / 2, _HARMONICS_PER_CYCLE * span / period, room))


def find_period(grid: Floats, named: Iterable[float] = ()) -> float | None:
    """The period of a sharp peak in the periodogram, if there is one. NaN marks a gap.

    Correlated noise has a smooth spectrum, so each frequency is held to its neighbours.
    """
    n, series = grid.size, np.nan_to_num(grid - np.nanmean(grid))
    # Without this the slowest frequencies would leak into all the others.
    rho = series[1:] @ series[:-1] / max(series @ series, 1e-300)
    series[1:] -= rho * series[:-1]
    series[0] *= math.sqrt(1 - rho * rho)
    limit = CLIP * series.std()  # Two outliers would draw fringes on the spectrum.
    series = np.clip(series, -limit, limit)
    power = _power(series)
    if power.size <= _NEIGHBOURS or not power.any():
        return None
    # A peak spills over into the next frequency on each side.
    around = np.repeat([1, 0, 1], [_NEIGHBOURS, 3, _NEIGHBOURS])
    inside = slice(_NEIGHBOURS + 1, _NEIGHBOURS + 1 + power.size)
    sums = np.convolve(power, around)[inside]
    counts = np.convolve(np.ones(power.size), around)[inside]
    fine = np.pad(_power(series, 2), 1)
    peaks = np.maximum(fine[1::2][: power.size], fine[2::2][: power.size])
    surprise = counts * np.log1p(peaks / (sums + 1e-12 * power.mean()))
    for period in named:  # A season whose shape drifts leaves peaks beside its own.
        for k in range(1, _harmonics(period, np.arange(n)) + 1):
            own = round(k * n / period)
            surprise[max(own - _BESIDE, 0) : own + _BESIDE + 1] = 0
    surprise[:FEWEST_CYCLES] = 0
    clear = np.flatnonzero(surprise > math.log(n / FALSE_ALARMS))
    if peaks[clear].sum() < SLIGHT_SHARE * power.sum():
        return None
    # The slowest peak is the cycle, and the faster ones are likely its harmonics. But
    # the period of a low peak is rough, so it waits until the high ones are fitted.
    k = clear[peaks[clear] > _LOW * peaks[clear].max()][0]
    cycles, height = _summit(series, k)
    # A week is a whole number of days, and a day of steps. So if such a number is
    # within a few standard errors, it is taken.
    error = math.sqrt(sums[k] / counts[k] / height * 1.5) / math.pi
    for unit in *named, 1.0:
        whole = unit * max(round(n / cycles / unit), 2)
        if abs(n / whole - cycles) < 4 * error + 0.01:
            return whole
    return max(n / cycles, 2.0)


def _summit(series: Floats, near: int) -> tuple[float, float]:
    """The number of cycles at which the periodogram peaks, and its height there."""
    angles = -2j * np.pi * np.arange(series.size) / series.size

    def depth(cycles: float) -> float:
        return -float(np.abs(series @ np.exp(cycles * angles)) ** 2)

    rough = min(near + np.arange(-2, 5) / 2, key=depth)
    found = optimize.minimize_scalar(
        depth, bounds=(rough - 0.5, rough + 0.5), options={"xatol": 1e-3}
    )
    return float(found.x), -float(found.fun)
