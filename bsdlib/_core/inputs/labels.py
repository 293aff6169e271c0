"""Match labels between arguments, and name entries in messages."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bsdlib._core.types import Bools, Ints

_MOST_LISTED = 8


def _shown(label: Any) -> str:
    return repr(label.item() if isinstance(label, np.generic) else label)


def _listing(first: Iterable[str], total: int) -> str:
    more = f" and {total - _MOST_LISTED:,} more" if total > _MOST_LISTED else ""
    return ", ".join(first) + more


def _list_labels(labels: pd.Index) -> str:
    return _listing(map(_shown, labels[:_MOST_LISTED]), len(labels))


def listed(names: Sequence[str]) -> str:
    """The first few, and how many more."""
    return _listing(names[:_MOST_LISTED], len(names))


def name_of(position: int, labels: pd.Index | None) -> str:
    return str(position) if labels is None else _shown(labels[position])


def names_of(positions: Sequence[int] | Ints, labels: pd.Index | None) -> str:
    """For example "positions 3, 7" or "label 'age'"."""
    kind = "position" if labels is None else "label"
    first = (name_of(i, labels) for i in positions[:_MOST_LISTED])
    return f"{kind}{'s' * (len(positions) > 1)} {_listing(first, len(positions))}"


def require_unique(name: str, labels: pd.Index | None) -> None:
    if labels is not None and labels.has_duplicates:
        repeated = _list_labels(labels[labels.duplicated()].unique())
        raise ValueError(f"duplicate labels in {name}: {repeated}")


def loosely(label: Any) -> Any:
    """A key shared by labels that differ only in case, spaces or type."""
    if isinstance(label, tuple):
        return tuple(map(loosely, label))
    text = "".join(str(label).split()).casefold().removesuffix("00:00:00")
    try:
        return float(text)
    except ValueError:
        return text


def _find(labels: pd.Index, among: pd.Index) -> Ints:
    if isinstance(labels, pd.MultiIndex) and isinstance(among, pd.MultiIndex):
        levels = set(among.names) - {None}
        if len(levels) == among.nlevels == labels.nlevels and levels == {*labels.names}:
            labels = labels.reorder_levels(among.names)
    alike = labels.dtype == among.dtype and labels.nlevels == among.nlevels
    if not alike or isinstance(among, pd.IntervalIndex):
        # Otherwise pandas would read the text "1899" as a date, and refuse intervals
        # that overlap.
        labels, among = (i.to_flat_index().astype(object) for i in (labels, among))
    return among.get_indexer(labels)


def locate(
    name: str,
    labels: pd.Index,
    other: str,
    among: pd.Index,
    *,
    needed: Bools | None = None,
    subset: bool = False,
) -> Ints:
    """Where each of `labels` stands in `among`, which has others only if `subset`.

    A label that is not `needed` may be absent, and then gets -1.
    """
    require_unique(name, labels)
    require_unique(other, among)
    found = _find(labels, among)
    absent = found < 0 if needed is None else (found < 0) & needed
    if not absent.any() and (subset or (found >= 0).sum() == len(among)):
        return found
    missing, extra = labels[absent], among.delete(found[found >= 0])
    parts = [f"the labels of {name} and of {other} do not match."]
    if len(missing):
        parts.append(f"Missing from {other}: {_list_labels(missing)}.")
    if len(extra):
        parts.append(f"Extra in {other}: {_list_labels(extra)}.")
    lookalikes = {loosely(label): label for label in extra}
    pairs = [
        f"{_shown(label)} and {_shown(lookalikes[loosely(label)])}"
        for label in missing
        if loosely(label) in lookalikes
    ]
    if pairs:
        shown = listed(pairs)
        parts.append(f"These differ only in case, spaces or type: {shown}.")
    elif labels.nlevels == among.nlevels > 1:
        parts.append("If the levels are in another order, give them the same names.")
    elif (found < 0).all() and len(labels) == len(among):
        parts.append("If both are in the same order, pass .to_numpy().")
    raise ValueError(" ".join(parts))
