"""Read off a matrix's digits how coarsely it was stored."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bsdlib._core.types import Floats

_ROWS_EXAMINED = 12
_MOST_DIGITS = 6


class Rounding(NamedTuple):
    step: float  # The widest gap between storable entries, on the correlation scale.
    name: str


def _on_grid(entries: Floats, step: Floats | float) -> bool:
    counts = entries / step
    # Printed digits may have passed through float32 since.
    slack = np.minimum(2e-7 * np.abs(counts), 0.1) + 1e-9
    return bool((np.abs(counts - np.rint(counts)) <= slack).all())


def _grids(entries: Floats, scales: Floats | float) -> Iterator[Rounding]:
    """Each format that could have stored all these entries."""
    if entries.size == 0:
        return
    # An entry of exactly 1 belongs with 0.99, not with 1.1.
    leading = 10 ** np.floor(np.log10(np.abs(entries)) - 3e-7)
    # From fine to coarse: what misses one grid misses all the coarser ones.
    for digits in range(_MOST_DIGITS, -1, -1):
        if not _on_grid(entries, 10.0**-digits):
            break
        name = f"{digits} decimal{'s' * (digits != 1)}"
        yield Rounding(float(10.0**-digits / np.min(scales)), name)
    for digits in range(_MOST_DIGITS, 1, -1):
        steps = leading * 10.0 ** (1 - digits)
        if not _on_grid(entries, steps):
            break
        yield Rounding(float(np.max(steps / scales)), f"{digits} significant digits")
    if np.abs(entries).max() < 6e4 and (entries.astype(np.float16) == entries).all():
        steps = np.abs(np.spacing(entries.astype(np.float16))).astype(float)
        yield Rounding(float(np.max(steps / scales)), "float16")


def apparent_rounding(matrix: Floats, scale: Floats) -> Rounding | None:
    """The coarsest format that fits. An exact matrix of short numbers fits one too."""
    rows = np.linspace(0, len(matrix) - 1, min(len(matrix), _ROWS_EXAMINED)).astype(int)
    entries = matrix[rows]
    telling = (np.abs(entries) > 1e-200) & (rows[:, None] != np.arange(len(matrix)))
    entries, scales = entries[telling], np.outer(scale[rows], scale)[telling]
    # Correlations may have been rounded first, and scaled to information afterwards.
    found = [*_grids(entries, scales), *_grids(entries / scales, 1.0)]
    return max(
        found, key=lambda rounding: float(np.float32(rounding.step)), default=None
    )
