"""Warnings about a regression, most of which show only once the picks are known."""

import math

import numpy as np

from bsdlib._core.inputs.design import Centred
from bsdlib._core.inputs.labels import names_of
from bsdlib._core.results.hypotheses import Hypotheses
from bsdlib._core.types import Floats, Ints
from bsdlib._core.warnings import warn
from bsdlib._covariances.algebra.contradiction import IMPLAUSIBLE
from bsdlib._covariances.algebra.semidefinite import coarseness
from bsdlib._selection.agreement import GROSS_NOISE
from bsdlib._selection.columns import Columns
from bsdlib._selection.filling import at_mean
from bsdlib._selection.result import Pick
from bsdlib._selection.search import ALIKE, Task
from bsdlib._selection.summary import Summary
from bsdlib._selection.tails import FEWEST_RESIDUALS

# Rounding moves the log odds between two rivals by about a tenth of the uncertainty
# times the z-scores of their pick and of another. A move of 3 can decide a set.
_TOO_COARSE = 30.0
_SERIAL_Z = 4.0  # Independent rows exceed it in under one data set in a thousand.
_SERIAL = 0.3  # A weaker correlation of successive rows does little harm.
_EXACT = 1e-12  # The part of the variance that rounding can leave unexplained.
_SAME = 1e-6  # In standard deviations. It allows for single precision.
_FEWEST_FILLED = 0.005  # With less of a column at its mean, filling did no harm.
_HARMLESS_NOISE = 1e-3  # The variance that rounding z to one decimal adds.
_MAIN = 10  # More picks than this could soak up the very errors that are looked for.
_UNRELIABLE_ERROR = 0.025
_SURE = 0.9  # A column with this probability belongs in some pick's set.
_SHORTFALL = 0.2  # Of a set's probabilities from its coverage. Up to 0.1 is usual.


def doubt_data(
    columns: Columns, data: Centred, overstated: Ints, hypotheses: Hypotheses
) -> None:
    count, held = columns.design.rows, data.columns[:, columns.picks]
    if count - held.shape[1] < FEWEST_RESIDUALS:
        return
    if overstated.size:
        warn(
            f"the evidence at {names_of(overstated, hypotheses.tested_names())} rests "
            "on a few rows with extreme values of y, and has been discounted. If y is "
            "skewed, transforming it will give more power."
        )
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


def doubt_filling(columns: Columns, raw: Centred, hypotheses: Hypotheses) -> None:
    """For values that were too few or too doubtful for `predict_filled`."""
    filled = []
    for pick in columns.picks:
        position = raw.varies[: hypotheses.original(np.array([pick]))[0]].sum()
        spread = raw.lengths[position] / math.sqrt(len(raw.columns))
        share = at_mean(raw.columns[:, position], _SAME * spread).mean()
        alike = np.abs(columns.design.correlations(pick)) > ALIKE
        if share > _FEWEST_FILLED and alike.sum() > 1:
            filled.append(pick)
    if filled:
        warn(
            "X seems to have missing values filled in by the column's mean, at "
            f"{names_of(filled, hypotheses.tested_names())}. Related columns then "
            "stand in for those values, and give false sets. Predict the values from "
            "the related columns instead, as genotype imputation does."
        )


def doubt_summary(columns: Columns, summary: Summary, task: Task) -> None:
    if summary.contradicted.size:
        where = names_of(summary.contradicted, summary.hypotheses.labels)
        warn(
            f"z contradicts corr at {where}: the neighbours imply the reversed sign. "
            "Such columns are left out, and listed in .contradicted. Check that z and "
            "corr count the same allele, and run again, since one may hold the effect."
        )
    if doubt := _of_the_matrix(columns, summary) or _of_the_fit(columns, summary, task):
        warn(doubt)


def _of_the_matrix(columns: Columns, summary: Summary) -> str | None:
    if summary.looks_squared:
        return (
            "z contradicts corr. No entry of corr is negative, yet related statistics "
            "often differ in sign. If it holds r², pass r: the sets may be false."
        )
    means, _, noise_var = columns.regression.effects()
    sizes = np.sort(np.append(np.abs(means), [0, 0])) / math.sqrt(noise_var)
    if sizes[-1] * sizes[-2] * summary.defect.noise > _TOO_COARSE:
        return (
            f"corr looks rounded, and too coarsely for effects of {sizes[-1]:.3g} and "
            f"{sizes[-2]:.3g} standard errors: the sets may be false. Give it more "
            "digits."
        )
    return coarseness(summary.given.z, summary.defect, "corr")


def _of_the_fit(columns: Columns, summary: Summary, task: Task) -> str | None:
    given, picks = summary.given, columns.picks
    names = summary.hypotheses.tested_names()
    effects = columns.regression.effects()[0] * summary.units[picks]
    effects *= math.sqrt(given.rows - 1)
    advice = "Check that z and corr agree in signs and order, and that corr is not r²."
    if given.panel == math.inf:
        advice += " If corr is from a reference panel, pass its size as panel_size."
    if (impossible := columns.impossible()).size:
        return (
            f"no {given.rows:g} rows could give both z and corr: with the picks, "
            f"{names_of(impossible, names)} would explain more than all of the "
            f"variance. The search stopped there, and its sets may be false. Check n. "
            f"{advice}"
        )
    if len(picks) == task.most_picks:
        return f"the search stopped at {len(picks)} picks, which may be false. {advice}"
    main = np.array(picks, dtype=int)[np.argsort(-effects * given.z[picks])[:_MAIN]]
    slopes = np.linalg.lstsq(given.among(main), given.z[main], rcond=None)[0]
    residual = given.z - slopes @ given.matrix[main]
    if summary.noise > GROSS_NOISE or (
        picks
        and given.panel == math.inf
        and (summary.noise > _HARMLESS_NOISE or summary.screen.is_inflated(residual))
    ):
        return (
            "z contradicts corr: what the main picks leave of z varies more than "
            f"corr allows, so sets may be false or missing. {advice}"
        )
    expected = max(np.abs(given.z).max(), math.sqrt(task.signal_var or 0))
    huge = np.array(picks)[np.abs(effects) > IMPLAUSIBLE * expected]
    if huge.size:
        return (
            "z contradicts corr, unless huge effects cancel at "
            f"{names_of(huge, names)}. {advice} If such effects are real, give a "
            "larger signal_var."
        )
    return None


def doubt_probabilities(
    prob: Floats, error: Floats, picks: tuple[Pick, ...], hypotheses: Hypotheses
) -> None:
    if error.max() > _UNRELIABLE_ERROR:
        warn(
            "the draws did not settle, as happens when very different models fit "
            f"equally well: a probability has a standard error of {error.max():.2f}. "
            "See mc_error."
        )
        return
    disputed = prob > _SURE
    for pick in picks:
        disputed[pick.members] = False
    for pick in picks:
        shortfall = pick.coverage - prob[pick.members].sum()
        if pick.status == "credible" and shortfall > _SHORTFALL:
            disputed[pick.lead] = True
    if disputed.any():
        warn(
            "the sets and prob disagree at "
            f"{names_of(np.flatnonzero(disputed), hypotheses.labels)}: the draws "
            "favour models that the search did not reach. Trust prob there."
        )
