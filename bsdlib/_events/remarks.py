"""What to warn of: only what makes a wrong answer likely, each with its remedy."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from bsdlib._core.inputs.labels import listed
from bsdlib._core.warnings import warn
from bsdlib._events.alternation import Fit, on_grid
from bsdlib._events.prior import BEND, SHIFT, SPIKE
from bsdlib._noise.variation import is_uneven

_TOO_NOISY = 1.3
# Heavy tails give events that are mostly within this many standard errors.
_BORDERLINE = 6.0
_SEVERAL = 3

CYCLE = (
    "has a cycle of about {0:.4g} steps that period does not name. It has been fitted. "
    "If it is a season, add {0:.4g} to period."
)
REPEATS = (
    "mostly repeats its last value, as small counts and rounded or filled-in readings "
    "do. Changes of up to about {:.3g} are taken for noise, and the odds are rough. "
    "Leave out any filled-in rows, or sum or average it over longer periods."
)
_UNEVEN = (
    "has a variance that changes, in a way that cov misses, so some events may be "
    "noise. Leave cov out."
)
_NOISIER = (
    "is {:.1f} times as noisy as cov allows, so some events may be noise. Check cov, "
    "or leave it out."
)
_HEAVY = (
    "has {:,} events that barely stand clear of the noise. Either weak events are "
    "common, or the noise has heavy tails. In that case pass tails='heavy'."
)
_LENIENT = (
    "has {:,} events that barely stand clear of the noise. threshold is the odds to "
    "exceed, not an error rate: try 1 or more."
)
_CODE = (
    "has {:,} spikes of exactly the same value. If that is a code for a missing value, "
    "make it NaN."
)
_NOISELESS = (
    "has no noise around its events, so their odds and standard errors mean nothing. "
    "If it is a rounded or repeated reading, use the raw values."
)
_CURVED = (
    "bends the same way again and again, so its trend may be a smooth curve. If it "
    "grows by a steady percentage, take logarithms."
)


class Remark(NamedTuple):
    template: str  # It follows the name of a series.
    number: float = math.nan


def doubts(fit: Fit) -> list[Remark]:
    """Reasons to doubt the answer."""
    model, remarks = fit.model, []
    if fit.events and np.abs(fit.residuals).max() < min(model.least_sd, 1e-3):
        return [Remark(_NOISELESS)]
    if model.given:
        white = fit.task.whitener.whiten(fit.residuals)
        white[fit.spikes] = np.nan
        if is_uneven(on_grid(model.times, white)):
            remarks.append(Remark(_UNEVEN))
        variance = float(np.nanmean(white**2))
        if variance > _TOO_NOISY**2 + 4 / math.sqrt(white.size):
            remarks.append(Remark(_NOISIER, math.sqrt(variance)))
    estimates = fit.found.estimates
    # In noise that wanders, a large shock lasts.
    last = SHIFT if fit.noise and fit.noise.wanders else SPIKE
    z = [abs(e.size) / e.std_error for e in estimates if e.event.kind <= last]
    near = sum(each < _BORDERLINE for each in z)
    alike = int(np.unique(model.y[fit.spikes], return_counts=True)[1].max(initial=0))
    if alike >= max(_SEVERAL, len(fit.spikes) / 2):
        remarks.append(Remark(_CODE, alike))
    elif near >= max(_SEVERAL, len(z) / 3) and not model.heavy:
        remarks.append(Remark(_LENIENT if model.prior.threshold < 1 else _HEAVY, near))
    turns = [e.size > 0 for e in estimates if e.event.kind == BEND]
    if len(turns) >= _SEVERAL and len(set(turns)) == 1:
        remarks.append(Remark(_CURVED))
    return remarks


def warn_once_each(names: list[str], remarks: list[list[Remark]]) -> None:
    """One warning for each kind of remark, however many columns share it."""
    alike = defaultdict(list)
    for name, own in zip(names, remarks):
        for remark in own:
            # Two cycles call for two remedies.
            period = round(remark.number) if remark.template == CYCLE else None
            alike[remark.template, period].append((name, remark))
    for (name, remark), *others in alike.values():
        more = f" Likewise {listed([other for other, _ in others])}." if others else ""
        warn(f"{name} {remark.template.format(remark.number)}{more}")
