"""The plot of a walk. It is imported only when something is drawn."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from bsdlib._core.results.drawing import axes_or_new
from bsdlib._core.results.style import procedure_style
from bsdlib._core.types import Floats

_MOST_MARKERS = 200


def draw_path(
    ax: Axes | None,
    statistic: Floats,
    critical: Floats,
    rejections: int,
    procedure: str,
    statistic_name: str,
) -> Axes:
    ax, style = axes_or_new(ax), procedure_style(procedure)
    stages = np.arange(1, statistic.size + 1)
    marker = style["marker"] if stages.size <= _MOST_MARKERS else None
    if rejections:
        rejected = stages[:rejections], statistic[:rejections]
        ax.plot(*rejected, color=style["color"], marker=marker, label="rejected")
    if stages.size > rejections:
        last = stages[-1], statistic[-1]
        ax.plot(*last, style["marker"], color=style["color"], mfc="white", label="stop")
    edges = np.repeat(stages, 2) + np.tile([-0.5, 0.5], stages.size)
    ax.plot(edges, np.repeat(critical, 2), "--", color="0.3", label="threshold")
    if stages.size and np.abs(statistic).max() > 1000:
        ax.set_yscale("symlog")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set(xlabel="stage", ylabel=statistic_name, title=procedure)
    ax.legend(frameon=False, loc="upper right")
    return ax
