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
from bsdlib._simulation.metrics import Metrics, measure, tally
from bsdlib._stepping.bayes_factor import bayes_factor, critical_bayes_factor
from bsdlib._stepping.engine import reject_rows, rejects_any_data
from bsdlib._stepping.residual import AbsoluteResidual, paper_constants
from bsdlib._stepping.tails import Tails
from bsdlib._stepping.two_groups import Sizes, draw_batch, marginal_log_odds

DEFAULTS = ("BSD", "MRD", "BH", "SDS", "STO", "MGN", "XCML")
BUILT_IN = (*DEFAULTS, "BY", "control_fdr", "control_fwer", "max_t")
Procedure = str | Callable[..., Any]


@dataclass(frozen=True)
class Setting:
    """One covariance and one prior, and what to run on their data."""

    cov: Covariance
    prior: tuple[float, float]
    sizes: Sizes | None
    df: float | None
    alpha: float
    mrd_factor: float
    procedures: dict[Any, Procedure]
    baseline: Any
    metrics: Metrics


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
    """A batch's data, and any procedure's verdicts, sharing what can be shared."""

    def __init__(self, setting: Setting, root: int, batch: Batch) -> None:
        rng = np.random.default_rng((batch.cell, batch.start, root))
        self.x, self.signals = draw_batch(
            setting.cov, batch.size, setting.prior, rng, setting.df, setting.sizes
        )
        self._rng, self._shifts = rng, rng.random(batch.size)
        self._setting, self._variances = setting, setting.cov.diagonal()

    @cached_property
    def _p_values(self) -> tuple[Floats, Floats]:
        tails = Tails()
        p = tails.p_values(tails.evidence(self.x / np.sqrt(self._variances)))
        return p, np.sort(p, axis=1)

    @cached_property
    def _null_log_odds(self) -> tuple[Floats, Floats]:
        odds = -marginal_log_odds(self.x, self._variances, *self._setting.prior)
        return odds, np.sort(odds, axis=1)

    def verdicts(self, name: Any, procedure: Procedure) -> Bools:
        setting = self._setting
        if not isinstance(procedure, str):
            return self._call(name, procedure)
        if procedure == "BSD":
            return _bsd_verdicts(setting, self.x)
        if procedure == "MRD":
            constants = paper_constants(
                setting.cov.n, setting.alpha, setting.mrd_factor
            )
            return reject_rows(
                setting.cov._residuals, AbsoluteResidual(), constants, self.x
            )
        if procedure in ("control_fdr", "control_fwer"):
            rule = setting.alpha, self._shifts, procedure == "control_fwer"
            return guarantee.reject_rows(setting.cov, self.x, *rule)
        if procedure == "max_t":
            return maximum.reject_rows(setting.cov, self.x, setting.alpha, self._rng)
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
        outcomes = (procedure(row.copy(), cov, **needed) for row in self.x)
        return np.array(
            [read_verdicts(f"procedure {name!r}", o, cov.n) for o in outcomes]
        )


def _smallest(keys: Floats, ordered: Floats, counts: Ints) -> Bools:
    last = ordered[np.arange(len(keys)), counts - 1]
    return keys <= np.where(counts > 0, last, -np.inf)[:, None]


def run_batch(settings: list[Setting], root: int, batch: Batch) -> Floats:
    """For each procedure, a tally of its metrics and of their paired differences."""
    setting = settings[batch.cell]
    contest = _Contest(setting, root, batch)

    def score(name: Any, procedure: Procedure) -> Floats:
        rejected = contest.verdicts(name, procedure)
        return measure(setting.metrics, rejected, contest.signals)

    scores = {name: score(name, each) for name, each in setting.procedures.items()}
    name = setting.baseline
    # "BSD" means the built-in, even if the user has given another procedure that name.
    is_shadowed = name == "BSD" and setting.procedures.get(name) != name
    baseline = scores[name] if name in scores and not is_shadowed else score(name, name)
    own = np.array(list(scores.values()))
    return tally(np.concatenate([own, own - baseline], axis=1))


def replay_batch(setting: Setting, root: int, batch: Batch) -> list[Floats | Bools]:
    """What `run_batch` tallies: the data, the signals and each procedure's verdicts."""
    contest = _Contest(setting, root, batch)
    verdicts = (contest.verdicts(*item) for item in setting.procedures.items())
    return [contest.x, contest.signals, *verdicts]
