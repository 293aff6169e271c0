"""The plot of thresholds. It is imported only when something is drawn."""

import numpy as np
from matplotlib.axes import Axes

from bsdlib._core.results.drawing import axes_or_new
from bsdlib._core.results.style import procedure_style
from bsdlib._core.types import Bools, Floats


def draw_thresholds(
    ax: Axes | None,
    procedure: str,
    p: Floats,
    thresholds: Floats,
    rejected: Bools,
    accepted: Bools,
) -> Axes:
    ax = axes_or_new(ax)
    # Overwhelming evidence would squeeze all the close calls into a corner.
    edge = max(thresholds[thresholds > 0].min(initial=1.0) / 100, 1e-300)
    for label, shown, colour in (
        ("accepted", accepted, "0.6"),
        ("rejected", rejected, procedure_style(procedure)["color"]),
    ):
        inside, beyond = shown & (p >= edge), shown & (p < edge)
        limits = np.maximum(thresholds, edge)
        ax.plot(limits[inside], p[inside], ".", color=colour, label=label)
        ax.plot(limits[beyond], np.full(beyond.sum(), edge), "v", color=colour, ms=4)
    diagonal = [min(edge * 30, 1.0), 1.0]
    ax.plot(diagonal, diagonal, "--", color="0.3", lw=1, label="p-value = threshold")
    ax.set(xscale="log", yscale="log", xlabel="threshold", ylabel="p-value")
    ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return ax
