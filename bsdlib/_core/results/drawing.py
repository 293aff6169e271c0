"""All Matplotlib code. It is imported only when something is drawn."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bsdlib._core.results.style import procedure_style
from bsdlib._core.types import Bools, Floats

_MOST_MARKERS = 200


def _axes(ax: Axes | None) -> Axes:
    return plt.subplots(figsize=(6, 3.4), layout="constrained")[1] if ax is None else ax


def _plain(text: object) -> str:
    return str(text).replace("$", r"\$")


def draw_path(
    ax: Axes | None,
    statistic: Floats,
    critical: Floats,
    rejections: int,
    procedure: str,
    statistic_name: str,
) -> Axes:
    ax, style = _axes(ax), procedure_style(procedure)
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


def draw_probabilities(
    ax: Axes | None, prob: Floats, rejected: Bools, accepted: Bools
) -> Axes:
    ax = _axes(ax)
    for label, shown, colour in (
        ("rejected", rejected, "k"),
        ("accepted", accepted, "0.6"),
    ):
        ax.plot(np.flatnonzero(shown), prob[shown], ".", color=colour, label=label)
    ax.set(xlabel="position", ylabel="probability of a signal", ylim=(-0.04, 1.04))
    ax.legend(frameon=False, loc="center right")
    return ax


def draw_thresholds(
    ax: Axes | None,
    procedure: str,
    p: Floats,
    thresholds: Floats,
    rejected: Bools,
    accepted: Bools,
) -> Axes:
    ax = _axes(ax)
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


def _draw_curves(ax: Axes, table: pd.DataFrame, metric: str) -> None:
    for procedure, rows in table.groupby("procedure", sort=False):
        rows = rows.sort_values("signal_prob")
        p, value, band = rows["signal_prob"], rows[metric], 2 * rows[f"{metric}_se"]
        style, depth = procedure_style(procedure), 3 if procedure == "BSD" else 2
        ax.plot(
            p, value, label=_plain(procedure), ms=3.5, lw=1.3, zorder=depth, **style
        )
        ax.fill_between(
            p, value - band, value + band, color=style["color"], alpha=0.2, lw=0
        )
    ax.grid(alpha=0.25)


def draw_study(table: pd.DataFrame, metric: str) -> Figure:
    panels = table.groupby("covariance", sort=False)
    columns = min(len(panels), 2)
    rows = -(-len(panels) // columns)
    figure, axes = plt.subplots(
        rows,
        columns,
        figsize=(4.4 + 1.4 * columns, 0.9 + 2.7 * rows),
        sharey=True,
        squeeze=False,
        layout="constrained",
    )
    for ax, (name, panel) in zip(axes.flat, panels):
        _draw_curves(ax, panel, metric)
        ax.set(title=_plain(name), xlabel="signal probability p")
    for ax in axes[:, 0]:
        ax.set_ylabel(
            metric.replace("fdr", "FDR")
            .replace("fwer", "FWER")
            .replace("_diff", " minus BSD's")
        )
    for ax in axes.flat[len(panels) :]:
        ax.remove()
    entries = {line.get_label(): line for ax in figure.axes for line in ax.lines}
    crowded = sum(len(str(label)) + 6 for label in entries) > 34 * columns
    figure.legend(
        entries.values(),
        map(str, entries),
        loc="outside upper center",
        ncols=-(-len(entries) // (1 + crowded)),
        frameon=False,
        columnspacing=1.2,
    )
    return figure
