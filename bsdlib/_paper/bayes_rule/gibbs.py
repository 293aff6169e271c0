"""One Gibbs chain on the means θ, updating strongly linked pairs together.

An update integrates out the pair's means, draws which of the two are signals, and
then draws their means. So a signal can jump to its neighbour in one move. The
conditional probabilities are averaged, not the draws (Rao-Blackwellisation).
"""

import math
from typing import NamedTuple

import numpy as np

from bsdlib._core.native.jit import kernel, long_kernel
from bsdlib._core.types import Bools, Floats, Ints
from bsdlib._covariances.base import Precision


class Model(NamedTuple):
    precision: Precision
    diagonal: Floats
    partners: Ints  # Each test's most strongly linked others, or -1.
    links: Floats  # The precision's entries for those pairs.
    odds: Floats  # Each test's p / (1 - p) / √V.
    spreads: Floats  # The variance of its mean, given that it is a signal.


class Chain(NamedTuple):
    theta: Floats
    score: Floats  # Ωx - band θ. Adding left @ common gives Ω(x - θ).
    common: Floats  # rightᵀθ
    pending: Bools  # Not yet updated in this sweep.
    totals: Floats  # Each signal probability, summed over sweeps.


@kernel
def find_partners(
    precision: Precision,
    diagonal: Floats,
    partners: Ints,
    links: Floats,
    strengths: Floats,
) -> None:
    """Keep for each test the others with the largest partial correlations."""
    for i in range(diagonal.size):
        strengths[:] = 0.04  # A weaker link than 0.2 does not slow the chain.
        for at in range(precision.rows[i], precision.rows[i + 1]):
            j, link = precision.first[i] + at - precision.rows[i], precision.band[at]
            strength, weakest = link / diagonal[i] * (link / diagonal[j]), 0
            for k in range(strengths.size):
                weakest = k if strengths[k] < strengths[weakest] - 1e-9 else weakest
            # The margins keep rounding, and so the units of x, from breaking ties.
            if j != i and strength > strengths[weakest] + 1e-9:
                strengths[weakest] = strength
                partners[i, weakest], links[i, weakest] = j, link


@kernel
def _score(model: Model, chain: Chain, i: int) -> float:
    score = chain.score[i]
    for k in range(chain.common.size):
        score += model.precision.left[i, k] * chain.common[k]
    return score


@kernel
def _move(model: Model, chain: Chain, i: int, value: float) -> None:
    change, precision = value - chain.theta[i], model.precision
    if change == 0:
        return
    chain.theta[i] = value
    row = precision.band[precision.rows[i] : precision.rows[i + 1]]
    score = chain.score[precision.first[i] :]
    for j in range(row.size):
        score[j] -= change * row[j]
    for k in range(chain.common.size):
        chain.common[k] += change * precision.right[i, k]


@kernel
def start_at(model: Model, chain: Chain, theta: Floats) -> None:
    for i in range(theta.size):
        _move(model, chain, i, theta[i])


@kernel
def _update_one(
    model: Model,
    chain: Chain,
    rng: np.random.Generator,
    i: int,
) -> None:
    odds, spread = model.odds[i], model.spreads[i]
    pull = _score(model, chain, i) + model.diagonal[i] * chain.theta[i]
    root = math.sqrt(spread)
    prob = odds * root / (odds * root + math.exp(-spread * pull * pull / 2))
    chain.totals[i] += prob
    value = 0.0
    if rng.random() < prob:
        value = spread * pull + root * rng.standard_normal()
    _move(model, chain, i, value)


@kernel
def _update_pair(
    model: Model,
    chain: Chain,
    rng: np.random.Generator,
    i: int,
    k: int,
) -> None:
    j, link, theta = model.partners[i, k], model.links[i, k], chain.theta
    pull_i = _score(model, chain, i) + model.diagonal[i] * theta[i] + link * theta[j]
    pull_j = _score(model, chain, j) + model.diagonal[j] * theta[j] + link * theta[i]
    spread_i, spread_j = model.spreads[i], model.spreads[j]
    # Each one's pull and spread when the other is a signal too.
    rest_i, rest_j = (
        pull_i - link * spread_j * pull_j,
        pull_j - link * spread_i * pull_i,
    )
    inflation = 1 / (1 - link * spread_i * link * spread_j)
    joint_i, joint_j = spread_i * inflation, spread_j * inflation
    root_i, root_j, joint_root = (
        math.sqrt(spread_i),
        math.sqrt(spread_j),
        math.sqrt(joint_j),
    )

    # The weights of the four patterns, scaled by the exponential factor of "both".
    both = model.odds[i] * root_i * model.odds[j] * joint_root
    without_j = math.exp(-joint_j * rest_j * rest_j / 2)
    only_i = model.odds[i] * root_i * without_j
    only_j = model.odds[j] * root_j * math.exp(-joint_i * rest_i * rest_i / 2)
    total = (
        both + only_i + only_j + without_j * math.exp(-spread_i * pull_i * pull_i / 2)
    )
    chain.totals[i] += (both + only_i) / total
    chain.totals[j] += (both + only_j) / total

    draw, value_i, value_j = rng.random() * total, 0.0, 0.0
    if draw < both + only_i:
        if draw < both:
            value_j = joint_j * rest_j + joint_root * rng.standard_normal()
        value_i = spread_i * (pull_i - link * value_j) + root_i * rng.standard_normal()
    elif draw < both + only_i + only_j:
        value_j = spread_j * pull_j + root_j * rng.standard_normal()
    _move(model, chain, i, value_i)
    _move(model, chain, j, value_j)


@kernel
def _sweep(model: Model, chain: Chain, rng: np.random.Generator) -> None:
    n, choices = model.partners.shape
    chain.pending[:] = True
    i, k = int(rng.random() * n), int(rng.random() * choices)
    for _ in range(n):
        i = i + 1 if i + 1 < n else 0
        if not chain.pending[i]:
            continue
        chain.pending[i] = False
        for _ in range(choices):
            k = k + 1 if k + 1 < choices else 0
            j = model.partners[i, k]
            if j >= 0 and chain.pending[j]:
                chain.pending[j] = False
                _update_pair(model, chain, rng, i, k)
                break
        else:
            _update_one(model, chain, rng, i)


@long_kernel
def advance(
    model: Model, chain: Chain, rng: np.random.Generator, sweeps: int, halt: Bools
) -> None:
    for _ in range(sweeps):
        if halt[0]:
            return
        _sweep(model, chain, rng)
