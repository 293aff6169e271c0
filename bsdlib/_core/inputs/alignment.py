"""Match a matrix's columns to its rows, and a vector's entries to those."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bsdlib._core.inputs.labels import locate, loosely, require_unique
from bsdlib._core.inputs.tables import INDEX_ADVICE
from bsdlib._core.types import Bools, Ints

# The ways in which a matrix's variables are named, the best first. There are two if
# its rows and its columns name them differently.
Namings = Sequence[pd.Index]
_SUBSET_ADVICE = "To test only some, give both labels other than 0, 1, 2 and so on."


def _only_counts(labels: pd.Index) -> bool:
    return labels.dtype.kind == "i" and labels.equals(pd.RangeIndex(len(labels)))


def _is_text(labels: pd.Index) -> bool:
    return labels.inferred_type == "string"


def _spelled(text: pd.Index, typed: pd.Index) -> Ints | None:
    """Where in `text` each of `typed` is written out, if all are."""
    places = {loosely(label): k for k, label in enumerate(text)}
    found = [places.get(loosely(label), -1) for label in typed]
    return np.array(found) if sorted(found) == list(range(len(text))) else None


def match_columns(
    name: str, shape: tuple[int, ...], rows: pd.Index | None, columns: pd.Index | None
) -> tuple[Ints | None, Namings]:
    """The column of each row, unless they go by position, and the variables' names."""
    counted = pd.RangeIndex(shape[0])
    if shape[0] != shape[1] and (rows is None or columns is None or _only_counts(rows)):
        advice = f" {INDEX_ADVICE} If the file has no header, pass header=None."
        raise ValueError(
            f"{name} must be a square matrix, not of shape {shape}."
            + advice * (rows is not None and shape[1] == shape[0] + 1)
        )
    require_unique(f"the rows of {name}", rows)
    require_unique(f"the columns of {name}", columns)
    if rows is None or columns is None:
        named = columns if rows is None else rows
        return None, [] if named is None else [named, counted]
    in_order = np.arange(shape[0])
    if _is_text(columns) and not _is_text(rows):
        # A file's header comes back as text, and its first column as what it was.
        found = _spelled(columns, rows)
        if found is not None and (found == in_order).all():
            return None, [rows, columns]
        if found is not None and _only_counts(rows):
            raise ValueError(
                f"the columns of {name} are numbered out of order and its rows are "
                "only counted, so it is unclear which row is which. Label the rows."
            )
        if found is not None:
            return found, [rows, columns[found]]
    for bare, named in ((rows, columns), (columns, rows)):
        if shape[0] == shape[1] and _only_counts(bare) and set(bare).isdisjoint(named):
            return None, [named, bare]
    return locate(f"the rows of {name}", rows, "its columns", columns), [rows]


def best_naming(namings: Namings, labels: pd.Index | None) -> pd.Index | None:
    if labels is not None and len(namings) > 1:
        known = set(labels)
        return max(namings, key=lambda names: len(known.intersection(names)))
    return namings[0] if namings else None


def match_rows(
    name: str,
    n: int,
    labels: pd.Index | None,
    other: str,
    shape: tuple[int, ...],
    row_labels: pd.Index | None,
    needed: Bools | None,
    subset: bool,
) -> Ints | None:
    """The row of each entry, or None if they are all the rows, in the same order.

    An entry that is not `needed` may be without a row, and then gets -1. If `subset`,
    labelled entries may leave rows out.
    """
    rows = shape[0]
    sizes = f"{name} has length {n}, but {other} has shape {shape}."
    if labels is not None and row_labels is not None:
        found = locate(name, labels, other, row_labels, needed=needed, subset=subset)
        # Either is more likely a slip, such as a filter that matched nothing, or an
        # index that was reset after the intercept was dropped.
        if n < rows and (n == 0 or _only_counts(labels)):
            raise ValueError(f"{sizes} {_SUBSET_ADVICE}")
        return None if np.array_equal(found, np.arange(rows)) else found
    if n == rows:
        return None
    if needed is None or needed.sum() != rows:
        raise ValueError(sizes + f" {_SUBSET_ADVICE}" * (subset and n < rows))
    return np.where(needed, np.cumsum(needed) - 1, -1)
