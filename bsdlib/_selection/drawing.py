"""The plot of a `SelectionResult`. It is imported only when something is drawn."""

from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from bsdlib._core.results.display import as_texts
from bsdlib._core.results.drawing import axes_or_new, literal_text
from bsdlib._core.types import Floats, Ints

# Six colours and five markers, so that thirty sets all differ.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_MARKERS = "os^Dv"
_MOST_IN_LEGEND, _MOST_NAMED = 10, 30


def draw_selection(
    ax: Axes | None, prob: Floats, sets: list[tuple[str, Ints]], columns: pd.Index
) -> Axes:
    """`sets` has the name of each lead, and the positions of its set."""
    ax, outside = axes_or_new(ax), np.ones(prob.size, dtype=bool)
    for (lead, members), colour, marker in zip(sets, cycle(_COLOURS), cycle(_MARKERS)):
        label = literal_text(f"set of {members.size}, led by {lead}")
        ax.plot(members, prob[members], marker, color=colour, ms=5, label=label)
        outside[members] = False
    rest = np.flatnonzero(outside), prob[outside]
    ax.plot(*rest, ".", color="0.6", ms=4, zorder=1, label="in no set")
    ax.set(xlabel="column", ylabel="inclusion probability", ylim=(-0.04, 1.04))
    if prob.size <= _MOST_NAMED and not isinstance(columns, pd.RangeIndex):
        names = [literal_text(text) for text in as_texts(columns)]
        ax.set_xticks(range(prob.size), names, rotation=90)
    else:
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5]))
    drawn = list(ax.lines)[-len(sets) - 1 :]
    entries = [*drawn[:-1][:_MOST_IN_LEGEND], drawn[-1]]
    ax.legend(handles=entries, frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return ax
