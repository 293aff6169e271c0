"""What the plots share. It is imported only when something is drawn."""

import matplotlib.pyplot as plt
from matplotlib.axes import Axes


def axes_or_new(ax: Axes | None) -> Axes:
    return plt.subplots(figsize=(6, 3.4), layout="constrained")[1] if ax is None else ax


def literal_text(text: object) -> str:
    return str(text).replace("$", r"\$")
