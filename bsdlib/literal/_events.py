"""The search of `find_events` for a known covariance, over every candidate."""

import math
from collections.abc import Iterable

import numpy as np
from scipy import stats

from bsdlib._core.types import Floats
from bsdlib._events.prior import (
    DECAY_LENGTHS,
    EXPECTED,
    FADE,
    KINDS,
    LONG_RUN,
    MARGIN,
    SIZE_VAR,
    SLOPE_SPAN,
    UNREMARKABLE,
)
from bsdlib._events.scan import RESOLUTION

Candidate = tuple[str, int, int]  # Its kind, and its first and last positions.


def candidates(n: int) -> list[Candidate]:
    return [
        *(("spike", t, t) for t in range(n)),
        *(("run", s, e) for s in range(n) for e in range(s + 1, n)),
        *(("decay", t, t + m - 1) for m in DECAY_LENGTHS for t in range(n + 1 - m)),
        *(("shift", t, n - 1) for t in range(MARGIN, n + 1 - MARGIN)),
        *(("ramp", s, e) for s in range(n) for e in range(s + 2, n - MARGIN)),
        *(("bend", t, n - 1) for t in range(MARGIN + 1, n - MARGIN)),
        ("trend", 0, n - 1),
    ]


def direction(candidate: Candidate, times: Floats) -> Floats:
    kind, start, end = candidate
    since, rows = times - times[start], np.arange(times.size) - start
    if kind == "decay":
        return np.where(rows >= 0, np.exp(-FADE * np.abs(rows) / (end - start + 1)), 0)
    if kind == "ramp":
        return np.clip(since / since[end], 0, 1)
    inside = (since >= 0) & (times <= times[end])
    return inside * (since if kind in ("bend", "trend") else 1.0)


def is_allowed(candidate: Candidate, held: list[Candidate], n: int) -> bool:
    """A run or a decay touches no other edge, and no slope turns within a ramp."""
    kind, start, end = candidate
    turns = [s for k, s, _ in held if k in ("ramp", "bend")]
    turns += [e for k, _, e in held if k == "ramp"]
    if kind == "ramp":
        return not any(start < t < end for t in turns)
    jumps = [s for k, s, _ in held if k in ("run", "decay", "shift")]
    jumps += [e + 1 for k, _, e in held if k == "run"]
    touches = any(start <= t <= end + 1 for t in [0, n, *turns, *jumps])
    return kind not in ("run", "decay") or not touches


def prior_odds(candidate: Candidate, n: int, held: list[Candidate]) -> float:
    kind, start, end = candidate
    if kind == "trend":
        return 1.0
    expected, kinds = EXPECTED[KINDS.index(kind)], [k for k, _, _ in held]
    if kind == "spike":
        expected += kinds.count("spike")
    if kind in ("run", "shift"):
        beyond = max(kinds.count("run") + kinds.count("shift") - UNREMARKABLE, 0)
        expected *= 1 + beyond / EXPECTED[KINDS.index("shift")]
    odds, length = expected / n, end - start + 1
    if kind in ("run", "ramp"):
        return odds / (length * (1 + length / LONG_RUN) * math.log(LONG_RUN))
    return odds / len(DECAY_LENGTHS) if kind == "decay" else odds


def log_bayes_factors(sizes: Floats, errors: Floats, signal_vars: Floats) -> Floats:
    """A ratio of two densities. A huge size widens its prior, at a price."""
    wider = np.maximum(sizes**2 / (2 * signal_vars), 1)
    as_signal = stats.norm.logpdf(sizes, scale=np.sqrt(errors**2 + wider * signal_vars))
    return as_signal - stats.norm.logpdf(sizes, scale=errors) - np.log(wider) / 2


def events_by_enumeration(
    y: Floats, cov: Floats, times: Floats, begin_with: Iterable[Candidate] = ()
) -> dict[Candidate, tuple[float, float, float]]:
    """Each event's size, standard error and log odds, given the others."""
    every, omega = candidates(y.size), np.linalg.inv(cov)
    rows = np.array([direction(candidate, times) for candidate in every])
    is_slope = np.array([kind in ("bend", "trend") for kind, _, _ in every])
    spans = np.where(is_slope, SLOPE_SPAN * np.ptp(times), 1)
    signal_vars = SIZE_VAR * np.median(cov.diagonal()) / spans**2
    whole = (rows @ omega * rows).sum(axis=1)

    def scores(held: list[int]) -> Floats:
        columns = np.vstack([np.ones(y.size), rows[held]])
        pulls = columns @ omega
        left = rows @ (omega - pulls.T @ np.linalg.solve(pulls @ columns.T, pulls))
        a, b = left @ y, (left * rows).sum(axis=1)
        others = [every[k] for k in held]
        new = b > RESOLUTION * whole
        new &= [is_allowed(candidate, others, y.size) for candidate in every]
        sizes, errors = a * new / np.where(new, b, 1), np.where(new, b, 1) ** -0.5
        odds = np.log([prior_odds(candidate, y.size, others) for candidate in every])
        odds += log_bayes_factors(sizes, errors, signal_vars)
        return np.array([sizes, errors, np.where(new, odds, -np.inf)])

    def best(held: list[int]) -> list[int]:
        odds = scores(held)[2]
        return [int(odds.argmax())] if odds.max() > 0 else []

    held = [every.index(candidate) for candidate in begin_with]
    seen: list[set[int]] = []
    while set(held) not in seen:
        seen.append(set(held))
        held += best(held)
        for pick in list(held):
            held.remove(pick)
            held += best(held)
    given_the_rest = {k: scores([j for j in held if j != k])[:, k] for k in held}
    return {
        every[k]: (size, error, odds)
        for k, (size, error, odds) in given_the_rest.items()
        if every[k][0] != "trend"
    }
