"""Simulated fine-mapping problems, clean and flawed, on given genotypes."""

from typing import NamedTuple

import numpy as np

WINDOW, STUDY, PANEL = 300, 10_000, 500


class Problem(NamedTuple):
    X: np.ndarray  # The data, or else the correlations.
    y: np.ndarray  # The response, or else the t statistics.
    true: np.ndarray
    n: int = 0  # The rows behind a summary, or 0 for data.
    flipped: tuple = ()


def clean(X, rng):
    """One to five effects, which explain 10% to 40% of the variance."""
    sizes = rng.normal(size=rng.integers(1, 6))
    true = rng.choice(X.shape[1], len(sizes), replace=False)
    mean, share = X[:, true] @ sizes, rng.uniform(0.1, 0.4)
    noise = mean.std() * np.sqrt(1 / share - 1)
    return Problem(X, mean + rng.normal(0, noise, len(X)), true)


def _window(X, rng):
    start = rng.integers(X.shape[1] - WINDOW + 1)
    return X[:, start : start + WINDOW]


def clean_window(X, rng):
    return clean(_window(X, rng), rng)


def _with_effects(X, true, sizes, rng):
    """`sizes` are in standard errors."""
    slopes = np.array(sizes) / X[:, true].std(axis=0) / np.sqrt(len(X))
    return Problem(X, X[:, true] @ slopes + rng.normal(size=len(X)), np.array(true))


def _t_statistics(X, y):
    X, y = X - X.mean(axis=0), y - y.mean()
    r = y @ X / np.linalg.norm(X, axis=0) / np.linalg.norm(y)
    return r * np.sqrt((len(y) - 2) / (1 - r**2))


def one_huge(X, rng):
    X = _window(X, rng)
    true = rng.choice(WINDOW, 4, replace=False)
    return _with_effects(X, true, [100, 4.5, 4.5, 4.5], rng)


def opposed(X, rng):
    """Two variants with r from 0.97 to 0.995, whose opposite effects have t ≈ 10."""
    X = _window(X, rng)
    corr = np.corrcoef(X.T)
    j, k = rng.choice(np.argwhere((corr > 0.97) & (corr < 0.995)))
    size = 10 / np.sqrt(1 - corr[j, k] ** 2)
    return _with_effects(X, [j, k], [size, -size], rng)


def filled(X, rng):
    """A clean trait, after which 5% of the genotypes are replaced by their means."""
    X, y, true, *_ = clean_window(X, rng)
    lost = rng.random(X.shape) < 0.05
    return Problem(np.where(lost, X.mean(axis=0, where=~lost), X), y, true)


def summarised(X, rng):
    X, y, true, *_ = clean_window(X, rng)
    return Problem(np.corrcoef(X.T), _t_statistics(X, y), true, len(X))


def flipped(X, rng):
    """One effect of z ≈ 8. One to three variants with |r| > 0.5 to it are reversed."""
    X = _window(X, rng)
    corr = np.corrcoef(X.T)
    near = np.abs(corr - np.eye(WINDOW)) > 0.5
    true = rng.choice(np.flatnonzero(near.sum(axis=1) >= 3))
    t = _t_statistics(X, _with_effects(X, [true], [8], rng).y)
    flips = rng.choice(np.flatnonzero(near[true]), rng.integers(1, 4), replace=False)
    t[flips] *= -1
    return Problem(corr, t, np.array([true]), len(X), tuple(sorted(flips)))


def from_panel(X, rng):
    """Two unrelated effects. The study and the panel both resample the people of X."""
    X = _window(X, rng)
    study, panel = (X[rng.integers(len(X), size=count)] for count in (STUDY, PANEL))
    true = rng.choice(np.argwhere(np.abs(np.corrcoef(X.T)) < 0.1))
    t = _t_statistics(study, _with_effects(study, true, [15, 7], rng).y)
    return Problem(np.corrcoef(panel.T), t, true, STUDY)


def rare(_, rng):
    """Simulated variants of frequency 0.002, and noise that is 0/1 or lognormal."""
    X = rng.binomial(2, 0.002, (2000, 200)).astype(float)
    cases = rng.permutation(2000) < 20
    y = 1.0 * cases if rng.random() < 0.5 else rng.lognormal(size=2000)
    return Problem(X[:, X.any(axis=0)], y, np.array([], dtype=int))
