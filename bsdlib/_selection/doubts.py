"""Warnings about a regression's input, of flaws that show once the picks are known."""

import math

import numpy as np

from bsdlib._core.inputs.design import Centred
from bsdlib._core.inputs.labels import names_of
from bsdlib._core.results.hypotheses import Hypotheses
from bsdlib._core.warnings import warn
from bsdlib._selection.columns import Columns

# Rounding moves the log odds between two rivals by about a tenth of the uncertainty
# times the z-scores of their pick and of another. A move of 3 can decide a set.
_TOO_COARSE = 30.0
# With so many residuals, normal noise sets off either check of them in under one data
# set in a thousand.
_FEWEST_RESIDUALS, _SERIAL_Z = 30, 4.0
_SERIAL = 0.3  # A weaker correlation of successive rows does little harm.
_EXACT = 1e-12  # The part of the variance that rounding can leave unexplained.


def doubt_data(columns: Columns, data: Centred, hypotheses: Hypotheses) -> None:
    count, held = len(data.columns), data.columns[:, columns.picks]
    if count - held.shape[1] < _FEWEST_RESIDUALS:
        return
    copies = np.flatnonzero(np.abs(columns.design.marginal) > 1 - _EXACT)
    if copies.size:
        warn(
            f"X holds y itself, at {names_of(copies, hypotheses.tested_names())}, "
            "which leaves nothing for the other columns to explain. Drop that column."
        )
    held = held / data.lengths[columns.picks]
    slopes = np.linalg.lstsq(held, data.unit_response, rcond=None)[0]
    residuals = data.unit_response - held @ slopes
    if (total := residuals @ residuals) < _EXACT:
        return
    worst = int(np.abs(residuals).argmax())
    serial = residuals[1:] @ residuals[:-1] / total
    if residuals[worst] ** 2 > total / 2:
        warn(
            f"one row, at {names_of([worst], data.rows)}, holds most of the variance "
            "that is left in y, and may be hiding effects. Check its value."
        )
    elif serial > max(_SERIAL, _SERIAL_Z / math.sqrt(count)):
        warn(
            f"the residuals of successive rows have correlation {serial:.2f}. Unless "
            "the rows are merely sorted by y, they are not independent, and the sets "
            "may be false. For a series, give find_events the columns as covariates."
        )


def doubt_summary(columns: Columns, hypotheses: Hypotheses) -> None:
    """The flaws of a summary that show only once the picks are known."""
    design, impossible = columns.design, columns.impossible()
    means, _, noise_var = columns.regression.effects()
    sizes = np.sort(np.append(np.abs(means), [0, 0])) / math.sqrt(noise_var)
    if sizes[-1] * sizes[-2] * design.uncertainty > _TOO_COARSE:
        warn(
            f"corr looks rounded, and too coarsely for effects of {sizes[-1]:.3g} and "
            f"{sizes[-2]:.3g} standard errors: the sets may be false. Give it more "
            "digits."
        )
    elif impossible.size:
        warn(
            f"no {design.rows:g} rows could give both z and corr: with the picks, "
            f"{names_of(impossible, hypotheses.tested_names())} would explain more "
            "than all of the variance. The search stopped there, and its sets may be "
            "false. Check n, and that corr is from the same sample."
        )
