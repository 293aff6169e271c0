"""Draw a table from `simulate`."""

from typing import TYPE_CHECKING

import pandas as pd

from bsdlib._core.inputs import options
from bsdlib._simulation.metrics import KEYS

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_study(table: pd.DataFrame, metric: str = "misclassification") -> "Figure":
    """Draw a column of a :func:`simulate` table against p, and return the figure.

    Each covariance gets a panel, and each procedure a curve with a band of two
    standard errors on either side. Any column will do, one of your own included, if
    the table has its standard error under the same name and ``_se``.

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

    if not isinstance(table, pd.DataFrame) or table.empty or set(KEYS) - set(table):
        raise ValueError(f"table must have rows, and the columns {KEYS}")
    plottable = [name for name in table if f"{name}_se" in table]
    if not plottable:
        raise ValueError("table must have a column with its standard error in '…_se'")
    options.choice("metric", metric, plottable)
    return drawing.draw_study(table, metric)
