"""Where a contest with rivals keeps its results, for the page of comparisons."""

import json
from pathlib import Path

import numpy as np

MEASURED = Path(__file__).parents[2] / "book" / "measured"


def mean_and_error(values):
    values = np.asarray(values, dtype=float)
    return values.mean(), values.std(ddof=1) / np.sqrt(values.size)


def ratio_and_error(ours, theirs):
    """Of two means over the same data sets, by the delta method."""
    ours, theirs = np.asarray(ours, dtype=float), np.asarray(theirs, dtype=float)
    ratio = ours.mean() / theirs.mean()
    return ratio, mean_and_error(ours - ratio * theirs)[1] / theirs.mean()


def plus_minus(value, error, digits=2):
    return f"{value:.{digits}f} ± {error:.{digits}f}"


def percent(flags):
    return plus_minus(*mean_and_error(100 * np.asarray(flags)), digits=1)


def store(subject, tables, numbers):
    """`tables` maps names to data frames of text, and `numbers` names to text.

    A page includes `measured/SUBJECT-NAME.md`, and quotes `bench-SUBJECT:NAME`.
    """
    for name, table in tables.items():
        rows = [table.columns, ["---"] * table.shape[1], *table.to_numpy()]
        text = "".join(f"| {' | '.join(map(str, row))} |\n" for row in rows)
        (MEASURED / f"{subject}-{name}.md").write_text(text, encoding="utf-8")
    text = json.dumps(numbers, indent=2, ensure_ascii=False) + "\n"
    (MEASURED / f"{subject}.json").write_text(text, encoding="utf-8")
