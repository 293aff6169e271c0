"""The plot of simultaneous intervals. It is imported only when they are drawn."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bsdlib._core.results.display import as_texts
from bsdlib._core.results.drawing import literal_text
from bsdlib._core.results.style import procedure_style

_MOST_LABELS = 50


def draw_intervals(ax: Axes | None, table: pd.DataFrame, alpha: float) -> Axes:
    """A row for each of `table`, which has a verdict, an estimate, low and high."""
    n, colour = len(table), procedure_style("max_t")["color"]
    if ax is None:
        height = 1.5 + 0.24 * min(n, _MOST_LABELS)
        ax = plt.subplots(figsize=(6, height), layout="constrained")[1]
    rows, values = np.arange(n), table[["low", "estimate", "high"]].to_numpy(float).T
    finite = np.append(values[np.isfinite(values)], 0)
    margin = 0.1 * np.ptp(finite)
    low, estimate, high = values.clip(finite.min() - margin, finite.max() + margin)
    ax.axvline(0, color="0.3", lw=1, ls="--")
    for verdict, edge, face in (("rejected", colour, colour), ("accepted", "0.5", "w")):
        k = (table["verdict"] == verdict).to_numpy()
        ax.hlines(rows[k], low[k], high[k], color=edge)
        ax.plot(estimate[k], rows[k], "o", color=edge, mfc=face, ms=5, label=verdict)
        for end, true_end, arrow in ((low, values[0], "<"), (high, values[2], ">")):
            endless = k & np.isinf(true_end)
            ax.plot(end[endless], rows[endless], arrow, color=edge, ms=5)
    step = max(-(-n // _MOST_LABELS), 1)
    ax.set_yticks(rows[::step], list(map(literal_text, as_texts(table.index[::step]))))
    ax.set_ylim(max(n, 1) - 0.5, -0.5)
    ax.set_xlabel(f"estimate, with simultaneous {100 * (1 - alpha):g}% interval")
    ax.legend(frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    return ax
