"""Draw a table from `simulate`."""

from typing import TYPE_CHECKING

import pandas as pd

from bsdlib._core.inputs import options
from bsdlib._simulation.study import COLUMNS

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_study(table: pd.DataFrame, metric: str = "misclassification") -> "Figure":
    """Draw a column of a :func:`simulate` table against p, and return the figure.

    Each covariance gets a panel, and each procedure a curve with a band of two
    standard errors on either side.

    Examples
    --------
    >>> import matplotlib.pyplot as plt, bsdlib
    >>> table = bsdlib.simulate({"AR(1)": bsdlib.AR1(50, 0.7)}, [0.1, 0.3])
    >>> figure = bsdlib.plot_study(table, "fdr")
    >>> len(figure.axes[0].lines)
    7
    >>> plt.close(figure)
    """
    from bsdlib._simulation import drawing

    options.choice("metric", metric, COLUMNS)
    needed = {"covariance", "signal_prob", "procedure", metric, f"{metric}_se"}
    if not isinstance(table, pd.DataFrame) or table.empty or needed - set(table):
        raise ValueError(f"table must have rows, and the columns {sorted(needed)}")
    return drawing.draw_study(table, metric)
