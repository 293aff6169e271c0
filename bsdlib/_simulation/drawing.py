"""A study's curves. It is imported only when something is drawn."""

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bsdlib._core.results.drawing import literal_text
from bsdlib._core.results.style import procedure_style


def _is_measured(table: pd.DataFrame, metric: str) -> pd.Series:
    """False where the table holds a 0 only for want of data sets to average."""
    no_signals = (table["signal_prob"] == 0) & (metric in ("power", "power_diff"))
    return ~no_signals & (table[f"{metric}_se"] != float("inf"))


def _axis_label(metric: str, baseline: str) -> str:
    name = metric.removesuffix("_diff")
    label = name.upper() if name in ("fdr", "fwer") else name
    return literal_text(label if name == metric else f"{label} minus {baseline}'s")


def _draw_curves(ax: Axes, table: pd.DataFrame, metric: str) -> None:
    for procedure, rows in table.groupby("procedure", sort=False):
        rows = rows[_is_measured(rows, metric)].sort_values("signal_prob")
        p, value, band = rows["signal_prob"], rows[metric], 2 * rows[f"{metric}_se"]
        style, depth = procedure_style(procedure), 3 if procedure == "BSD" else 2
        ax.plot(
            p,
            value,
            label=literal_text(procedure),
            ms=3.5,
            lw=1.3,
            zorder=depth,
            **style,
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
        ax.set(title=literal_text(name), xlabel="signal probability p")
    for ax in axes[:, 0]:
        ax.set_ylabel(_axis_label(metric, table.attrs.get("baseline", "the baseline")))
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
