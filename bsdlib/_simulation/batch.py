"""One unit of a study: draw some data sets, run each procedure, and tally errors."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bsdlib._core.results.base import read_verdicts
from bsdlib._core.types import Bools, Floats, Ints
from bsdlib._covariances.base import Covariance
from bsdlib._error_control import rule as guarantee
from bsdlib._max_t import rows as maximum
from bsdlib._paper.rivals.marginal_bayes import MeanNullRule, OddsRule
from bsdlib._paper.rivals.p_value import RULES
from bsdlib._stepping.bayes_factor import bayes_factor, critical_bayes_factor
from bsdlib._stepping.engine import reject_rows, rejects_any_data
from bsdlib._stepping.residual import AbsoluteResidual, paper_constants
from bsdlib._stepping.tails import Tails
from bsdlib._stepping.two_groups import draw_batch, marginal_log_odds

DEFAULTS = ("BSD", "MRD", "BH", "SDS", "STO", "MGN", "XCML")
BUILT_IN = (*DEFAULTS, "BY", "control_fdr", "control_fwer", "max_t")
METRICS = ("misclassification", "power", "precision", "fdr", "fwer")
Procedure = str | Callable[..., Any]


@dataclass(frozen=True)
class Setting:
    """One covariance and one prior, and what to run on their data."""

    cov: Covariance
    prior: tuple[float, float]
    df: float | None
    alpha: float
    mrd_factor: float
    procedures: dict[Any, Procedure]


class Batch(NamedTuple):
    cell: int  # Which of the study's settings.
    start: int
    size: int


def _bsd_verdicts(setting: Setting, x: Floats) -> Bools:
    cov, (signal_prob, signal_var) = setting.cov, setting.prior
    rule = bayes_factor(signal_var), critical_bayes_factor(signal_prob, 1.0)
    # The longest walks of a study are those whose end is known in advance.
    if signal_prob > 0.5 and rejects_any_data(cov._residuals, *rule, cov.n):
        return np.ones(x.shape, dtype=bool)
    return reject_rows(cov._residuals, *rule, x)


class _Contest:
    """The verdicts of any procedure on the same rows, sharing what can be shared."""

    def __init__(self, setting: Setting, x: Floats, rng: np.random.Generator) -> None:
        self._rng, self._shifts = rng, rng.random(len(x))
        self._setting, self._x, self._variances = setting, x, setting.cov.diagonal()
        # Always needed. As a cached_property it would also hold a lock that, before
        # Python 3.12, all threads share.
        self.bsd = _bsd_verdicts(setting, x)

    @cached_property
    def _p_values(self) -> tuple[Floats, Floats]:
        tails = Tails()
        p = tails.p_values(tails.evidence(self._x / np.sqrt(self._variances)))
        return p, np.sort(p, axis=1)

    @cached_property
    def _null_log_odds(self) -> tuple[Floats, Floats]:
        odds = -marginal_log_odds(self._x, self._variances, *self._setting.prior)
        return odds, np.sort(odds, axis=1)

    def verdicts(self, name: Any, procedure: Procedure) -> Bools:
        setting = self._setting
        if not isinstance(procedure, str):
            return self._call(name, procedure)
        if procedure == "BSD":
            return self.bsd
        if procedure == "MRD":
            constants = paper_constants(
                setting.cov.n, setting.alpha, setting.mrd_factor
            )
            return reject_rows(
                setting.cov._residuals, AbsoluteResidual(), constants, self._x
            )
        if procedure in ("control_fdr", "control_fwer"):
            rule = setting.alpha, self._shifts, procedure == "control_fwer"
            return guarantee.reject_rows(setting.cov, self._x, *rule)
        if procedure == "max_t":
            return maximum.reject_rows(setting.cov, self._x, setting.alpha, self._rng)
        if procedure in RULES:
            p, ordered = self._p_values
            return _smallest(
                p, ordered, RULES[procedure].rejections(ordered, setting.alpha)
            )
        bayes = OddsRule(1.0) if procedure == "MGN" else MeanNullRule(setting.alpha)
        odds, ordered = self._null_log_odds
        return _smallest(odds, ordered, bayes.rejections(-ordered))

    def _call(self, name: Any, procedure: Callable[..., Any]) -> Bools:
        known = dict(zip(("signal_prob", "signal_var"), self._setting.prior))
        needed = {
            key: known[key]
            for key, parameter in inspect.signature(procedure).parameters.items()
            if key in known and parameter.default is parameter.empty
        }
        cov = self._setting.cov
        outcomes = (procedure(row.copy(), cov, **needed) for row in self._x)
        return np.array(
            [read_verdicts(f"procedure {name!r}", o, cov.n) for o in outcomes]
        )


def _smallest(keys: Floats, ordered: Floats, counts: Ints) -> Bools:
    last = ordered[np.arange(len(keys)), counts - 1]
    return keys <= np.where(counts > 0, last, -np.inf)[:, None]


def _metrics(rejected: Bools, signals: Bools) -> Floats:
    discoveries, true = rejected.sum(axis=1), (rejected & signals).sum(axis=1)
    present, false = signals.sum(axis=1), discoveries - true
    return np.array(
        [
            (false + present - true) / signals.shape[1],
            true / np.maximum(present, 1),
            true / np.maximum(discoveries, 1),
            false / np.maximum(discoveries, 1),
            false > 0,
        ]
    )


def run_batch(settings: list[Setting], root: int, batch: Batch) -> Floats:
    """Counts, sums and sums of squares, for each procedure and column of the table."""
    setting = settings[batch.cell]
    rng = np.random.default_rng((batch.cell, batch.start, root))
    x, signals = draw_batch(setting.cov, batch.size, setting.prior, rng, setting.df)
    contest = _Contest(setting, x, rng)
    baseline = _metrics(contest.bsd, signals)
    own = np.array(
        [
            _metrics(contest.verdicts(*item), signals)
            for item in setting.procedures.items()
        ]
    )
    values = np.concatenate([own, own - baseline], axis=1)
    # A data set without signals says nothing of power. It adds 0 to the sums.
    sizes = [signals.any(axis=1).sum() if m == "power" else batch.size for m in METRICS]
    counts = np.broadcast_to(sizes * 2, values.shape[:2])
    return np.array([counts, values.sum(axis=2), (values**2).sum(axis=2)])
