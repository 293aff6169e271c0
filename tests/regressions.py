"""Regressions to test selection on, and its posterior by definition."""

import itertools

import numpy as np
import pandas as pd
from scipy import special

import bsdlib


def problem(seed, effects, rows=200, columns=60, rho=0.95):
    """`effects` gives the size of each, in standard errors."""
    rng = np.random.default_rng(seed)
    X = bsdlib.AR1(columns, rho).sample(rows, rng)
    sizes = np.array(list(effects.values())) / rows**0.5
    return X, X[:, list(effects)] @ sizes + rng.normal(size=rows)


def summary(X, y):
    corr = np.corrcoef(X.T, y)
    fits = corr[-1, :-1]
    return fits * np.sqrt((len(y) - 2) / (1 - fits**2)), corr[:-1, :-1], len(y)


def log_posterior(X, y, model, signal_prob, signal_var):
    """From the density of y, whose covariance is σ²(I + V U Uᵀ) for unit columns U."""
    centred, y = X[:, model] - X[:, model].mean(axis=0), y - y.mean()
    units = centred / np.linalg.norm(centred, axis=0)
    cov = np.eye(len(y)) + signal_var * units @ units.T
    misfit = (len(y) - 1) * np.log(y @ np.linalg.solve(cov, y))
    prior = special.logit(np.broadcast_to(signal_prob, X.shape[1]))[model].sum()
    return prior - (np.linalg.slogdet(cov)[1] + misfit) / 2


def enumerated(X, y, *prior):
    models = np.array(list(itertools.product([False, True], repeat=X.shape[1])))
    logs = [log_posterior(X, y, np.flatnonzero(model), *prior) for model in models]
    return special.softmax(logs) @ models


def labelled():
    X, y = problem(10, {2: 12, 7: -8}, columns=9, rho=0.5)
    names = ["a", "b", "<i>$c$", *"defghi"]
    return pd.DataFrame(X, columns=names), pd.Series(y)
