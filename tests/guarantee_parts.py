"""The compiled rule's parts. Here x is a vector of z-scores."""

import numpy as np
from cases import random_problem

import bsdlib
from bsdlib._error_control import tuning
from bsdlib._error_control.groups import split_into_groups
from bsdlib._error_control.lines import Group
from bsdlib._error_control.rule import Rule
from bsdlib._stepping.tails import Tails

ALL_TAILS = [Tails(), Tails(df=4.0), Tails("greater"), Tails("greater", 7.0)]
NO_HALT = np.zeros(1, dtype=bool)


def random_z(seed, *largest):
    x, matrix = random_problem(seed, *largest)
    return x / np.sqrt(matrix.diagonal()), bsdlib.Dense(matrix)


def use_small_groups(monkeypatch):
    monkeypatch.setattr(tuning, "GROUP", 3)
    monkeypatch.setattr(tuning, "LARGE_GROUP", 4)


def shares_on_line(z, cov, j, t, tails):
    """Of test j: a row for each t, and a column for each side."""
    bounds = next(group for group in split_into_groups(cov) if j < group[1])
    group = Group(z, cov, np.sqrt(cov.diagonal()), *bounds, tails)
    return group.shares(np.array([j]), np.atleast_1d(t).astype(float), NO_HALT)[0]


def shares_at(z, cov, tails):
    """Each share is read off its own line, where that line passes through z."""
    shares = []
    for bounds in split_into_groups(cov):
        group = Group(z, cov, np.sqrt(cov.diagonal()), *bounds, tails)
        lines = group.shares(np.arange(*bounds), z[slice(*bounds)], NO_HALT)
        shares += list(lines.diagonal().T)
    return np.array(shares)


def ladders(z, cov, tails, alpha=0.1, shift=0.37, family_wise=False):
    """Row j holds the thresholds of test j, if its line was visited."""
    rule = Rule(z, cov, tails, shift, family_wise)
    return np.column_stack([rule.thresholds(alpha, r + 1) for r in range(z.size)])


def visited(z, tails):
    return tails.evidence(z) > tuning.LEAST_Z


def moved(z, cov, j, t, df):
    """The z-scores that a user would have if that of test j had been t.

    x - x_j Σ_j / Σ_jj stays fixed, and so does x_j² / Σ_jj + df s², where cov is s²Σ.
    """
    sd = np.sqrt(cov.diagonal())
    s = 1.0 if df is None else np.sqrt((z[j] ** 2 + df) / (t**2 + df))
    x = z * sd + (t * s - z[j]) * cov.to_dense()[j] / sd[j]
    return x / (s * sd)


def ladder(z, cov, j, side, tails, *settings):
    """The thresholds of one side of test j, wherever on its line z is."""
    return ladders(moved(z, cov, j, 2.0 * side, tails.df), cov, tails, *settings)[j]


def spent(chances):
    """E[1/N], where chances[..., r - 1] is the chance that N is at most r."""
    return (np.diff(chances, prepend=0) / np.arange(1, chances.shape[-1] + 1)).sum(-1)
