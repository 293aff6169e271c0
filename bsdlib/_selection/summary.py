"""Read summary statistics, and leave out or allow for what disagrees in them."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bsdlib._core.inputs import options
from bsdlib._core.inputs.arrays import read_finite_vector, require_finite
from bsdlib._core.inputs.design import FEWEST_ROWS
from bsdlib._core.inputs.labels import names_of
from bsdlib._core.inputs.p_values import note_on_p_values
from bsdlib._core.native.threads import run_interruptibly
from bsdlib._core.results.hypotheses import Hypotheses
from bsdlib._core.types import Floats, Ints
from bsdlib._covariances.algebra.contradiction import looks_squared
from bsdlib._covariances.algebra.semidefinite import Defect
from bsdlib._covariances.base import Covariance
from bsdlib._covariances.information import check_information
from bsdlib._selection.agreement import Screen, Spectrum
from bsdlib._selection.design import Summarised
from bsdlib._stepping.problem import read_with_matrix

_DIAGONAL_SLACK = 0.005  # What rounds to 1.00.


class Summary(NamedTuple):
    """All but `contradicted` are of the columns that remain."""

    given: Summarised
    design: Summarised  # The same, seen through the noise if there is any.
    units: Floats  # Turns the design's effects into those of the given columns.
    hypotheses: Hypotheses
    contradicted: Ints
    noise: float  # Its variance, on each z.
    looks_squared: bool
    defect: Defect
    screen: Screen


def read_summary(z: Any, corr: Any, n: Any, panel_size: Any) -> Summary:
    rows, panel = _read_size("n", n), math.inf
    if panel_size is not None:
        # The two samples' correlations both stray from those of the population.
        panel = 1 / (1 / _read_size("panel_size", panel_size) + 1 / rows)
    t, matrix, hypotheses = _read_statistics(z, corr)
    # A t statistic divides by the noise that its own column leaves. Correlations put
    # all the columns on one scale.
    marginal = t / np.hypot(t, math.sqrt(rows - 2))
    scores, names = marginal * math.sqrt(rows - 1), hypotheses.tested_names()
    defect = check_information(scores, matrix, names, ("z", "corr"))
    given = Summarised(rows, marginal, defect.noise, matrix, panel)
    return run_interruptibly(lambda _: _reconcile(given, hypotheses, defect), t.size)


def _reconcile(given: Summarised, hypotheses: Hypotheses, defect: Defect) -> Summary:
    z, screen = given.z, Screen(given.matrix, defect.shift)
    squared = looks_squared(z, given.matrix)
    design, units = given, np.ones(z.size)
    contradicted, noise = np.empty(0, dtype=np.int64), 0.0
    if not screen.passes(z):
        spectrum = Spectrum.of(given.matrix, defect.shift)
        # With r² for r, it is not the signs of z that are wrong.
        if not squared and (flipped := spectrum.reversed_signs(z)).size:
            kept = np.delete(np.arange(z.size), flipped)
            contradicted = hypotheses.original(flipped)
            hypotheses = replace(hypotheses, positions=hypotheses.original(kept))
            design = given = given.keeping(kept)
            z, units = given.z, units[kept]
            screen = Screen(given.matrix, defect.shift)
            spectrum = Spectrum.of(given.matrix, defect.shift)
        if noise := spectrum.noise(z):
            score, information = spectrum.through_noise(z, noise)
            units = 1 / np.sqrt(information.diagonal())
            marginal = units * score / math.sqrt(given.rows - 1)
            information *= np.outer(units, units)
            design = replace(given, marginal=marginal, matrix=information)
    return Summary(
        given, design, units, hypotheses, contradicted, noise, squared, defect, screen
    )


def _read_size(name: str, value: Any) -> float:
    if (rows := options.number(name, value)) < FEWEST_ROWS:
        raise ValueError(
            f"{name} is the number of rows, at least {FEWEST_ROWS}, not {value}"
        )
    return rows


def _read_statistics(z: Any, corr: Any) -> tuple[Floats, Floats, Hypotheses]:
    if read_finite_vector("z", z)[0].size == 0:
        raise ValueError("z is empty")
    if isinstance(corr, Covariance):
        dense, labels = corr.to_dense(), corr.labels
        corr = dense if labels is None else pd.DataFrame(dense, labels, labels)
    t, matrix, hypotheses = read_with_matrix("z", z, "corr", corr, "raise")
    labels = hypotheses.tested_names()
    require_finite("corr", matrix, (labels, labels), ". Leave out constant columns.")
    diagonal = matrix.diagonal()
    wrong = np.flatnonzero(np.abs(diagonal - 1) > _DIAGONAL_SLACK)
    if wrong.size:
        raise ValueError(
            f"corr must hold correlations, but its diagonal is not 1 at "
            f"{names_of(wrong, labels)}"
        )
    if (diagonal != 1).any():
        matrix /= np.sqrt(np.outer(diagonal, diagonal))
    if note := note_on_p_values("z", t, matrix.diagonal()):
        hypotheses = replace(hypotheses, note=f"{hypotheses.note} {note}".lstrip())
    return t, matrix, hypotheses
