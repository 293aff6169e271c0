"""The plot of probabilities. It is imported only when something is drawn."""

import numpy as np
from matplotlib.axes import Axes

from bsdlib._core.results.drawing import axes_or_new
from bsdlib._core.types import Bools, Floats


def draw_probabilities(
    ax: Axes | None, prob: Floats, rejected: Bools, accepted: Bools
) -> Axes:
    ax = axes_or_new(ax)
    for label, shown, colour in (
        ("rejected", rejected, "k"),
        ("accepted", accepted, "0.6"),
    ):
        ax.plot(np.flatnonzero(shown), prob[shown], ".", color=colour, label=label)
    ax.set(xlabel="position", ylabel="probability of a signal", ylim=(-0.04, 1.04))
    ax.legend(frameon=False, loc="center right")
    return ax
