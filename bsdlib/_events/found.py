"""What was found in one series, for the result and for its drawing."""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np

from bsdlib._core.types import Floats

PLACES = ("start", "end", "start_low", "start_high")


class Series(NamedTuple):
    """What was found in one series. Positions count rows in order of time."""

    name: Hashable
    y: Floats
    fitted: Floats
    seasonal: Floats
    wanders: bool  # Whether the noise strays for long from the mean.
    events: dict[str, np.ndarray]  # The columns of the table.
    near_miss: dict[str, np.ndarray]  # The same, for none or one that fell short.
    model: str  # In words.
    cov: Callable[[], Any]
