"""Checks of scalar arguments."""

import math
import numbers
import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from bsdlib._core.types import Seed

_DENSE_LIMIT = 20_000
_LIMIT_VARIABLE = "BSDLIB_DENSE_LIMIT"
# Products of two or three such magnitudes still fit in a float64.
SMALLEST, LARGEST = 1e-100, 1e100


def is_sequence(value: Any) -> bool:
    return np.iterable(value) and not isinstance(value, str | bytes)


def number(name: str, value: Any) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ValueError(f"{name} must be a real number, not {value!r:.60}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, not {value}")
    return float(value)


def positive(name: str, value: Any) -> float:
    result = number(name, value)
    if result <= 0:
        raise ValueError(f"{name} must be positive, not {result:g}")
    return result


def variance(name: str, value: Any) -> float:
    result = positive(name, value)
    if not SMALLEST <= result <= LARGEST:
        raise ValueError(
            f"{name} must lie between {SMALLEST:g} and {LARGEST:g} for float64 to "
            f"compute with it, not {result:g}; change the units"
        )
    return result


def probability(name: str, value: Any) -> float:
    result = number(name, value)
    if not 0 < result < 1:
        raise ValueError(f"{name} must lie strictly between 0 and 1, not {result:g}")
    return result


def prior(signal_prob: Any, signal_var: Any) -> tuple[float, float]:
    return probability("signal_prob", signal_prob), variance("signal_var", signal_var)


def degrees_of_freedom(df: Any) -> float | None:
    """None stands for a known scale, which users may also write as infinity."""
    if is_sequence(df):
        raise ValueError(
            "df must be one number here, because all the tests share one estimate of "
            "the scale. bh, by, sds and storey take one for each test."
        )
    return None if df is None or df == math.inf else positive("df", df)


def level(alpha: Any, fdr: Any, default: float) -> float:
    """The error rate to hold, where it may be given under either name."""
    if fdr is None:
        return probability("alpha", default if alpha is None else alpha)
    if alpha is not None:
        raise ValueError("alpha and fdr are two names for one level; give only one")
    return probability("fdr", fdr)


def alternative(value: Any) -> str:
    return choice("alternative", value, ("two-sided", "greater", "less"))


def nan_policy(value: Any) -> str:
    return choice("nan_policy", value, ("raise", "omit"))


def count(name: str, value: Any, least: int = 0) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise ValueError(f"{name} must be an integer, not {value!r:.60}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    return int(value)


def choice(name: str, value: Any, allowed: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in allowed:
        listed = ", ".join(map(repr, allowed))
        raise ValueError(f"{name} must be one of {listed}, not {value!r:.60}")
    return value


def function(name: str, value: Any) -> None:
    if not callable(value):
        raise ValueError(f"{name} must be callable, not {value!r:.60}")


def seed(rng: Any) -> Seed:
    """Checks `rng`, without the cost of making a Generator from a plain integer."""
    if type(rng) is int and rng >= 0:
        return rng
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise ValueError(
            f"rng must be a non-negative integer or a numpy Generator, not {rng!r:.60}"
        ) from None


def generator(rng: Any) -> np.random.Generator:
    return np.random.default_rng(seed(rng))


def allow_dense(what: str, n: int) -> None:
    """Refuse an n × n matrix that is over the limit, before it is allocated."""
    setting = os.environ.get(_LIMIT_VARIABLE, str(_DENSE_LIMIT))
    if not setting.isdecimal():
        raise ValueError(f"{_LIMIT_VARIABLE} must be a whole number, not {setting!r}")
    if n > int(setting):
        raise ValueError(
            f"{what} needs a dense {n:,} × {n:,} matrix: {8 * n * n / 1e9:,.1f} GB of "
            f"memory for each copy. The limit is n = {int(setting):,}. Intraclass, "
            "AR1, MA1, BlockDiagonal and Factor test and sample without one. To lift "
            f"the limit, set the environment variable {_LIMIT_VARIABLE}={n}."
        )
