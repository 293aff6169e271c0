"""Read the options that `select_variables` and `select_from_summary` share."""

from typing import Any, NamedTuple

import numpy as np

from bsdlib._core.inputs import options
from bsdlib._core.inputs.arrays import read_finite_vector
from bsdlib._core.inputs.labels import locate, names_of
from bsdlib._core.results.hypotheses import Hypotheses
from bsdlib._core.types import Floats
from bsdlib._core.warnings import warn
from bsdlib._selection.regression import LARGEST_SIGNAL_VAR


class Settings(NamedTuple):
    level: float
    signal_prob: float | Floats | None  # An array is for all columns, tested or not.
    signal_var: float | None
    rng: np.random.Generator

    def tested_prob(self, hypotheses: Hypotheses) -> float | Floats | None:
        prob = self.signal_prob
        return hypotheses.gather(prob) if isinstance(prob, np.ndarray) else prob


def read_settings(
    level: Any, prob: Any, var: Any, rng: Any, hypotheses: Hypotheses
) -> Settings:
    var = None if var is None else options.variance("signal_var", var)
    if var is not None and var > LARGEST_SIGNAL_VAR:
        raise ValueError(
            f"signal_var is in squared standard errors, and must be at most "
            f"{LARGEST_SIGNAL_VAR:g}, not {var:g}"
        )
    if (level := options.probability("level", level)) < 0.5:
        warn(f"level is a coverage: for an error rate of {level:g}, give {1 - level:g}")
    prob = None if prob is None else _read_signal_prob(prob, hypotheses)
    return Settings(level, prob, var, options.generator(rng))


def _read_signal_prob(prob: Any, hypotheses: Hypotheses) -> float | Floats:
    if not np.iterable(prob) or isinstance(prob, str | bytes):
        return options.probability("signal_prob", prob)
    values, labels = read_finite_vector("signal_prob", prob)
    if labels is not None and hypotheses.labels is not None:
        values = values[locate("the columns", hypotheses.labels, "signal_prob", labels)]
    elif values.size != hypotheses.n:
        raise ValueError(
            f"signal_prob must be one number, or one for each of the {hypotheses.n} "
            f"columns, but has length {values.size}"
        )
    if (bad := np.flatnonzero((values <= 0) | (values >= 1))).size:
        raise ValueError(
            "signal_prob must be strictly between 0 and 1, but is not at "
            f"{names_of(bad, hypotheses.labels)}. Leave out a column that can have no "
            "effect, and make one that must have an effect a covariate."
        )
    return values
