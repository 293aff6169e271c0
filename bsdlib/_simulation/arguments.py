"""Read the arguments that describe a study."""

from collections.abc import Hashable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bsdlib._core.inputs import options
from bsdlib._core.inputs.arrays import read_finite_vector, read_vector
from bsdlib._core.inputs.labels import locate, require_unique
from bsdlib._core.types import Floats
from bsdlib._covariances.base import Covariance
from bsdlib._simulation.batch import BUILT_IN, DEFAULTS, Procedure
from bsdlib._stepping.problem import read_covariance
from bsdlib._stepping.two_groups import Sizes


def read_signal_prob(name: str, value: Any) -> float:
    """Unlike a prior, a simulation may have no signals at all."""
    prob = options.number(name, value)
    if not 0 <= prob < 1:
        raise ValueError(
            f"{name} must lie from 0 up to but not including 1, not {prob:g}"
        )
    return prob


def _draw_sizes(signals: Any, rng: np.random.Generator, count: int) -> Floats:
    if hasattr(signals, "rvs"):
        sizes = signals.rvs(size=count, random_state=rng)
    else:
        sizes = signals(rng, count)
    if np.shape(sizes) != (count,):
        raise ValueError(
            f"signals must give the {count} sizes that it was asked for, not the "
            f"shape {np.shape(sizes)}"
        )
    values, _ = read_finite_vector("the result of signals", sizes)
    if (np.abs(values) > options.LARGEST).any():
        raise ValueError(f"signals gave a size above {options.LARGEST:g}")
    return values


def read_signals(signals: Any) -> Sizes | None:
    if signals is None:
        return None
    if not callable(signals) and not hasattr(signals, "rvs"):
        raise ValueError(
            "signals must be a function of (rng, count) or a frozen scipy "
            f"distribution, not {signals!r:.60}"
        )
    return partial(_draw_sizes, signals)


def read_covs(covs: Any) -> dict[Any, Covariance]:
    if not isinstance(covs, Mapping) or not covs:
        raise ValueError("covs must map one or more names to covariances")
    read = {name: read_covariance(f"covs[{name!r}]", cov) for name, cov in covs.items()}
    for name, cov in read.items():
        if cov.n == 0:
            raise ValueError(f"covs[{name!r}] is empty, so it has no error rates")
    return read


def read_probs(signal_probs: Any) -> list[float]:
    listed = signal_probs if np.iterable(signal_probs) else [signal_probs]
    values, _ = read_vector("signal_probs", listed)
    if values.size == 0:
        raise ValueError("signal_probs must hold one or more probabilities")
    return [read_signal_prob("signal_probs", p) for p in values]


def read_procedures(procedures: Any) -> dict[Any, Procedure]:
    procedures = DEFAULTS if procedures is None else procedures
    if not isinstance(procedures, Mapping):
        single = isinstance(procedures, str) or not np.iterable(procedures)
        listed = [procedures] if single else list(procedures)
        names = [
            p if isinstance(p, str) else getattr(p, "__name__", "custom")
            for p in listed
        ]
        require_unique("procedures", pd.Index(names))
        procedures = dict(zip(names, listed))
    if not procedures:
        raise ValueError("procedures must hold one or more procedures")
    for procedure in procedures.values():
        if not callable(procedure):
            options.choice("each of procedures, unless callable,", procedure, BUILT_IN)
    return dict(procedures)


def read_factors(mrd_factor: Any, names: list[Any]) -> list[float]:
    if isinstance(mrd_factor, Mapping | pd.Series):
        keys = pd.Index(names), pd.Index(list(mrd_factor.keys()))
        locate("covs", keys[0], "mrd_factor", keys[1])
        factors = [mrd_factor[name] for name in names]
    else:
        factors = (
            list(mrd_factor) if np.iterable(mrd_factor) else [mrd_factor] * len(names)
        )
    if len(factors) != len(names):
        raise ValueError(
            f"mrd_factor must be one number or {len(names)}, not {len(factors)}"
        )
    return [options.positive("mrd_factor", factor) for factor in factors]


def find_among(name: str, value: Any, allowed: list[Any]) -> int:
    """The position of a value that, unlike an option, need not be a string."""
    if not isinstance(value, Hashable) or value not in allowed:
        listed = ", ".join(map(repr, dict.fromkeys(allowed)))
        raise ValueError(f"{name} must be one of {listed:.400}, not {value!r:.60}")
    return allowed.index(value)
