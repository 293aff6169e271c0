"""What a study measures on each data set, and the table of the means."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bsdlib._core.inputs import options
from bsdlib._core.inputs.arrays import read_finite_vector
from bsdlib._core.inputs.labels import require_unique
from bsdlib._core.types import Bools, Floats

Metrics = dict[str, Callable[[Bools, Bools], Any]]
KEYS = ["covariance", "signal_prob", "procedure"]
SHARES = ["misclassification", "power", "precision", "fdr", "fwer"]


def read_metrics(metrics: Any) -> Metrics:
    metrics = {} if metrics is None else metrics
    if not isinstance(metrics, Mapping) or not all(isinstance(k, str) for k in metrics):
        raise ValueError("metrics must map column names, as strings, to functions")
    for name, metric in metrics.items():
        options.function(f"metrics[{name!r}]", metric)
    endings = "", "_se", "_diff", "_diff_se"
    columns = [name + ending for ending in endings for name in (*SHARES, *metrics)]
    require_unique("the table's columns and metrics", pd.Index(KEYS + columns))
    return dict(metrics)


def _shares(rejected: Bools, signals: Bools) -> list[Any]:
    discoveries, true = rejected.sum(axis=1), (rejected & signals).sum(axis=1)
    present, false = signals.sum(axis=1), discoveries - true
    return [
        (false + present - true) / signals.shape[1],
        true / np.where(present > 0, present, np.nan),
        true / np.maximum(discoveries, 1),
        false / np.maximum(discoveries, 1),
        false > 0,
    ]


def _read_values(name: str, outcome: Any, size: int) -> Floats:
    name = f"the result of metrics[{name!r}]"
    if np.shape(outcome) != (size,):
        raise ValueError(
            f"{name} must have one number for each of the {size} rows that it was "
            f"given, not the shape {np.shape(outcome)}"
        )
    values, _ = read_finite_vector(name, np.ma.filled(outcome, 0) * 1)
    return np.where(np.ma.getmaskarray(outcome), np.nan, values)


def measure(metrics: Metrics, rejected: Bools, signals: Bools) -> Floats:
    """A row for each metric, with NaN for the data sets on which it is undefined."""
    own = [
        _read_values(name, metric(rejected.copy(), signals.copy()), len(signals))
        for name, metric in metrics.items()
    ]
    return np.array(_shares(rejected, signals) + own)


def tally(values: Floats) -> Floats:
    """Counts, sums and sums of squares along the last axis, leaving out NaN."""
    defined = ~np.isnan(values)
    values = np.where(defined, values, 0)
    return np.array([defined.sum(-1), values.sum(-1), (values**2).sum(-1)])


def tabulate(
    keys: list[tuple[Any, ...]], metrics: Metrics, tallies: Floats
) -> pd.DataFrame:
    """`tallies` holds, for each setting, the sum of its batches' tallies."""
    names = [*SHARES, *metrics]
    count, total, squares = np.moveaxis(tallies, 1, 0).reshape(3, len(keys), 2, -1)
    mean = total / np.maximum(count, 1)
    spread = np.maximum(squares - total * mean, 0)
    error = np.sqrt(spread / np.maximum(count * (count - 1), 1))
    # The largest standard deviation that a share, or any other metric, could have.
    largest = [0.5 if name in SHARES else np.inf for name in names]
    error = np.where(count < 2, largest, error)
    table = pd.DataFrame(keys, columns=KEYS)
    for half, ending in enumerate(("", "_diff")):
        table[[name + ending for name in names]] = mean[:, half]
        table[[f"{name}{ending}_se" for name in names]] = error[:, half]
    return table
