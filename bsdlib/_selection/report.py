"""Turn the search's picks into a result, with their sets and the probabilities."""

import math

import numpy as np

from bsdlib._core.results.hypotheses import Hypotheses
from bsdlib._core.types import Floats
from bsdlib._selection.design import Design, least_correlation
from bsdlib._selection.doubts import doubt_probabilities
from bsdlib._selection.draws import inclusion
from bsdlib._selection.result import Pick, SelectionResult
from bsdlib._selection.search import ALIKE, Selection
from bsdlib._selection.settings import Settings

# A set is not credible if other models take this much of its coverage. With genotypes,
# over a third of such sets hold no effect.
_CONTESTED = 0.15


def report(
    procedure: str,
    selection: Selection,
    given: Design,
    units: Floats,
    hypotheses: Hypotheses,
    settings: Settings,
) -> SelectionResult:
    """`given` has the user's own correlations, and `units` scales the effects."""
    prob, error = (
        hypotheses.scatter(values, 0.0) for values in inclusion(selection, settings.rng)
    )
    picks = _describe(selection, given, settings.level, units, hypotheses)
    doubt_probabilities(prob, error, picks, hypotheses)
    names, prior = ("signal_prob", "signal_var"), selection.columns.prior
    return SelectionResult(
        procedure=procedure,
        rejected=hypotheses.like_input(prob > 0.5, "rejected"),
        prob=hypotheses.like_input(prob, "prob"),
        mc_error=hypotheses.like_input(error, "mc_error"),
        level=settings.level,
        signal_prob=float(np.mean(prior.signal_prob)),
        signal_var=prior.signal_var,
        fitted=tuple(name for name in names if getattr(settings, name) is None),
        _hypotheses=hypotheses,
        _picks=picks,
    )


def _describe(
    selection: Selection,
    given: Design,
    level: float,
    units: Floats,
    hypotheses: Hypotheses,
) -> tuple[Pick, ...]:
    """The credible picks, and then the rest, each with the strongest first."""
    columns, picks = selection.columns, []
    means, variances, _ = columns.regression.effects()
    for contest in sorted(selection.contests, key=lambda c: -c.log_total()):
        lead = contest.lead
        members = np.union1d(contest.members(level), columns.copies(lead))
        coverage, k = float(contest.shares()[members].sum()), columns.picks.index(lead)
        least = least_correlation(given, lead, members)
        overall = selection.overall_coverage(contest, members)
        if overall < coverage - _CONTESTED:
            status, coverage = "contested", overall
        elif coverage < level:
            status = "weak"
        else:
            status = "diffuse" if least < ALIKE else "credible"
        picks.append(
            Pick(
                lead=int(hypotheses.original(np.array([lead]))[0]),
                members=np.sort(hypotheses.original(members)),
                status=status,
                coverage=coverage,
                least_corr=least,
                effect=means[k] * units[lead],
                std_error=math.sqrt(variances[k]) * units[lead],
            )
        )
    return tuple(sorted(picks, key=lambda pick: pick.status != "credible"))
