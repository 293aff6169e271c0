"""Read the groups and covariates, and find the one contrast that they leave to test."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg

from bsdlib._core.inputs.labels import listed
from bsdlib._core.results.base import as_text
from bsdlib._core.results.display import as_texts
from bsdlib._core.types import Floats
from bsdlib._core.warnings import warn
from bsdlib._differences.sample_sheet import (
    Samples,
    is_numeric,
    read_sheet,
    require_one_order,
)

_FEWEST_DF = 2  # One row of noise to hold out, and one to predict it from.
_SPANNED = 1e-7  # A unit vector this near to others is one of their combinations.


class Design(NamedTuple):
    basis: Floats  # Orthonormal columns that span the model. The last is the contrast.
    unit: float  # The standard error of the estimate, if the noise has variance 1.
    meaning: str

    @property
    def df(self) -> int:
        return self.basis.shape[0] - self.basis.shape[1]


def read_design(groups: Any, covariates: Any, samples: Samples) -> Design:
    count = samples.shape[0]
    terms = {}
    require_one_order(groups, covariates, samples)
    if groups is None:
        tested, meaning = np.ones(count), "the mean"
    else:
        tested, meaning = _read_groups(groups, samples)
    if covariates is not None:
        table = read_sheet("covariates", covariates, samples)
        terms = {k: _encode(column) for k, (_, column) in enumerate(table.items())}
        if groups is None:
            meaning = "the intercept"
        # The counts show a column of numbers that was read as text, or the reverse.
        names = [
            as_text(title) + f" ({term.shape[1] + 1} labels)" * (term.shape[1] > 1)
            for title, term in zip(table.columns, terms.values())
        ]
        meaning += f", given {_listed(names)}" * bool(terms)
    if groups is not None:  # Centring takes the intercept out.
        tested = _centred(tested)
        terms = {k: _centred(columns) for k, columns in terms.items()}

    others = _span([np.ones((count, int(groups is not None))), *terms.values()])
    if count - others.shape[1] - 1 < _FEWEST_DF:
        advice = " Use fewer covariates." if terms else ""
        raise ValueError(
            f"Y has too few rows: {count} samples, for a model with "
            f"{others.shape[1] + 1} coefficients. Estimating the noise takes "
            f"{_FEWEST_DF} more samples than coefficients.{advice}"
        )
    if _is_spanned(tested, others):
        alone = [k for k, term in terms.items() if _is_spanned(tested, _span([term]))]
        culprits = _listed(table.columns[alone or list(terms)])
        if groups is None:
            raise ValueError(
                f"the covariates ({culprits}) hold a constant, which is the intercept "
                "to be tested. Leave it out, or pass indicators as one column of text."
            )
        raise ValueError(
            f"the covariates ({culprits}) determine the groups, so no data could tell "
            "their effects apart. Leave them out. If each subject has several samples, "
            "all in one group, average those first."
        )
    contrast = tested - others @ (others.T @ tested)
    length = float(linalg.norm(contrast))
    return Design(np.column_stack([others, contrast / length]), 1 / length, meaning)


def _centred(values: Floats) -> Floats:
    shifted = values - values[0]  # A constant is now zero exactly.
    return shifted - shifted.mean(axis=0)


def _span(blocks: list[Floats]) -> Floats:
    """An orthonormal basis, whatever the columns' units, and even if some repeat."""
    columns = np.hstack(blocks)
    columns = columns[:, columns.any(axis=0)]
    if not columns.size:
        return columns
    return linalg.orth(columns / abs(columns).max(axis=0), _SPANNED)


def _is_spanned(vector: Floats, basis: Floats) -> bool:
    left = vector - basis @ (basis.T @ vector)
    return bool(linalg.norm(left) < _SPANNED * linalg.norm(vector))


def _listed(labels: pd.Index | list[str]) -> str:
    return listed(as_texts(labels))


def _read_groups(groups: Any, samples: Samples) -> tuple[Floats, str]:
    """A number for each sample, and what its coefficient means."""
    table = read_sheet("groups", groups, samples)
    if table.shape[1] != 1:
        raise ValueError(
            f"groups must be one column, not {table.shape[1]}. Pass the others as "
            "covariates."
        )
    column = table.iloc[:, 0]
    labelled = pd.Categorical(column).remove_unused_categories()
    levels = labelled.categories
    if len(levels) < 2:
        raise ValueError(
            f"groups has only one value, {_listed(levels)}. To test each feature's "
            "mean against zero, leave groups out."
        )
    # For two numbers one apart, such as 0 and 1, the slope is the difference.
    if is_numeric(column) and list(levels) != [levels[0], float(levels[0]) + 1]:
        name = as_text(column.name)
        return column.to_numpy(float), f"the slope on {name}, taken as a number"
    if len(levels) > 2:
        raise ValueError(
            f"groups must have two labels, but has {len(levels)}: {_listed(levels)}. "
            "Keep the rows of two groups, or compare one with the rest, as in "
            f"groups == {levels.tolist()[0]!r:.40}. For a slope, pass numbers."
        )
    return labelled.codes.astype(float), " minus ".join(map(as_text, levels[::-1]))


def _encode(column: pd.Series) -> Floats:
    """Labels become columns that sum to zero, so an intercept is the mean over them."""
    name = as_text(column.name)
    if column.dtype.kind in "fiub":
        values = column.to_numpy(float)
        levels, counts = np.unique(values, return_counts=True)
        if len(levels) > 2 and counts.min() > 1 and (np.diff(levels) == 1).all():
            warn(
                f"the covariate {name} is taken as a number, with one slope. If it "
                "numbers batches or pairs, convert it with astype(str)."
            )
        return values[:, None]
    codes, levels = pd.factorize(column)
    if len(levels) == len(column):
        raise ValueError(
            f"the covariate {name} has another label in every row. If it names the "
            "samples, make it the index. If it holds numbers, convert it to float."
        )
    indicators = (codes[:, None] == np.arange(len(levels))).astype(float)
    return indicators[:, 1:] - indicators[:, :1]
