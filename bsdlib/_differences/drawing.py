"""The plot of a `DifferencesResult`. It is imported only when something is drawn."""

import numpy as np
from matplotlib.axes import Axes

from bsdlib._core.results.drawing import axes_or_new
from bsdlib._core.results.style import procedure_style
from bsdlib._core.types import Bools, Floats

_MOST_VECTOR_POINTS = 5000


def draw_evidence(
    ax: Axes | None, marginal: Floats, conditional: Floats, rejected: Bools
) -> Axes:
    ax = axes_or_new(ax)
    x, y = -np.log10(np.maximum([marginal, conditional], np.finfo(float).tiny))
    dense = rejected.size > _MOST_VECTOR_POINTS
    kinds = (
        ("accepted", ~rejected, ".", "0.6"),
        ("rejected", rejected, "o", procedure_style("BSD")["color"]),
    )
    for label, chosen, marker, colour in kinds:
        points = x[chosen], y[chosen]
        ax.plot(*points, marker, color=colour, ms=3, label=label, rasterized=dense)
    ax.axline((0, 0), slope=1, color="0.3", lw=0.7, ls="--", label="equal evidence")
    ax.set_xlabel(r"marginal evidence, $-\log_{10}$ p-value")
    ax.set_ylabel("conditional evidence")
    ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return ax
