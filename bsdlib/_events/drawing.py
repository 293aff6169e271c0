"""Draw a series with its events. Like `drawing`, it is imported only when needed."""

from collections.abc import Sequence
from typing import Any

import matplotlib.dates as mdates
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.ticker import FuncFormatter, MaxNLocator

from bsdlib._core.inputs.times import as_times
from bsdlib._core.results.drawing import literal_text
from bsdlib._core.types import Floats, Ints
from bsdlib._events.found import PLACES, Series

# From Okabe and Ito's palette. Each kind has a shape of its own too.
_COLOURS = {
    "spike": "#D55E00",
    "run": "#E69F00",
    "decay": "#CC79A7",
    "shift": "#0072B2",
    "ramp": "#56B4E9",
    "bend": "#009E73",
}
_DASHES = {"decay": ":", "shift": "-", "bend": "--"}
_VISIBLE_GAP = 0.005  # Of the axis. The lines break at a longer one.
_RANGE_HEIGHT = 0.05  # Of the axes. Some ranges are long, and would hide the data.


def _time_axis(ax: Axes, labels: pd.Index, places: Ints) -> Floats:
    """Set up the axis for these labels, and return where each one lies on it."""
    if isinstance(labels, pd.PeriodIndex):
        dates: Any = labels.start_time.to_numpy()
    else:
        times = None if labels.nlevels > 1 else as_times(labels)
        dates = times and times.local
    if dates is not None:
        locator = mdates.AutoDateLocator(minticks=4, maxticks=9)
        ax.xaxis_date()
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator))
        return mdates.date2num(dates)
    if labels.dtype.kind in "iuf" and labels.is_monotonic_increasing:
        ax.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5], integer=True))
        return labels.to_numpy(dtype=float)

    def name(place: float, _: Any) -> str:
        return literal_text(
            labels[min(np.searchsorted(places, place), places.size - 1)]
        )

    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    ax.xaxis.set_major_formatter(FuncFormatter(name))
    return places.astype(float)


def _line(ax: Axes, x: Floats, y: Floats, **style: Any) -> None:
    x, y = x[~np.isnan(y)], y[~np.isnan(y)]
    steps = np.diff(x)
    gaps = np.flatnonzero(steps > max(_VISIBLE_GAP * np.ptp(x), 5 * np.median(steps)))
    ax.plot(np.insert(x, gaps + 1, np.nan), np.insert(y, gaps + 1, np.nan), **style)


def _bands(ax: Axes, left: Floats, right: Floats, top: float, **style: Any) -> None:
    corners = [[(a, 0), (a, top), (b, top), (b, 0)] for a, b in zip(left, right)]
    bands = PolyCollection(corners, transform=ax.get_xaxis_transform(), **style)
    ax.add_collection(bands, autolim=False)


def _mark(ax: Axes, kind: str, x: Floats, y: Floats, places: list[Ints]) -> None:
    start, end, low, high = places
    colour, half = _COLOURS[kind], np.median(np.diff(x)) / 2
    if kind == "spike":
        ax.plot(
            x[start], y[start], "o", ms=6, mfc="none", mew=1.4, c=colour, label=kind
        )
    elif kind == "run":
        ends = x[start] - half, x[end] + half
        _bands(ax, *ends, top=1, color=colour, alpha=0.35, label=kind)
    elif kind == "ramp":
        hatching: dict[str, Any] = {
            "edgecolor": colour,
            "facecolor": "none",
            "hatch": "//",
        }
        _bands(ax, x[start], x[end], top=1, alpha=0.4, label=kind, **hatching)
    else:
        ends = x[low] - half, x[high] + half
        _bands(ax, *ends, top=_RANGE_HEIGHT, color=colour, alpha=0.45, lw=0)
        style = {"color": colour, "lw": 1.3, "ls": _DASHES[kind]}
        upright = {"transform": ax.get_xaxis_transform(), "label": kind}
        ax.vlines(x[start], 0, 1, **style, **upright)  # type: ignore[arg-type]


def _draw_panel(ax: Axes, series: Series, x: Floats) -> None:
    y, mean, label = series.y - series.seasonal, series.fitted - series.seasonal, "data"
    if np.nanmax(np.abs(series.seasonal)) > 0:
        _line(ax, x, series.y, color="0.85", lw=0.7, label=label, zorder=0.5)
        label = "adjusted"
    _line(ax, x, y, color="0.5", lw=0.8, label=label)
    kinds = series.events["kind"]
    # A spike has its ring, and the mean passes under it.
    spikes = kinds == "spike"
    mean[series.events["start"][spikes]] -= series.events["size"][spikes]
    _line(ax, x, mean, color="k", lw=1.5, label="fitted mean", zorder=3)
    # The band shows why a long swing is no event, and may overflow the axes.
    if series.wanders:
        seen, half = ~np.isnan(mean), 2 * np.nanstd(series.y - series.fitted)
        edges = np.c_[x, mean - half][seen], np.c_[x, mean + half][seen][::-1]
        band = PolyCollection([np.vstack(edges)], color="0.94", lw=0, zorder=0)
        band.set_label("slow noise (±2 sd)")
        ax.add_collection(band, autolim=False)
    for kind in _COLOURS:
        if kind in kinds:
            _mark(ax, kind, x, y, [series.events[k][kinds == kind] for k in PLACES])
    ax.set_ylabel("" if series.name is None else literal_text(series.name))
    ax.margins(x=0.01)


def draw_events(
    ax: Axes | None, panels: Sequence[Series], labels: pd.Index, places: Ints
) -> list[Axes]:
    axes = [ax] if ax is not None else []
    if not axes:
        size = 7.5, 1.5 + 1.7 * len(panels)
        figure = plt.figure(figsize=size, layout="constrained")
        axes = list(figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0])
    for each, series in zip(axes, panels):
        _draw_panel(each, series, _time_axis(each, labels, places))
    axes[-1].set_xlabel("" if labels.name is None else literal_text(labels.name))
    entries = {
        label: handle
        for each in axes
        for handle, label in zip(*each.get_legend_handles_labels())
    }
    axes[0].legend(
        entries.values(),
        entries,
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=min(len(entries), 6),
        frameon=False,
        fontsize="small",
        borderaxespad=0,
        columnspacing=1.2,
        handlelength=1.5,
    )
    return axes
