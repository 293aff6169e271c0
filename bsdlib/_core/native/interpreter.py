"""Run a kernel as plain Python, with the arithmetic that its machine code has."""

import math
import threading
from collections.abc import Callable
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np


class _State(threading.local):
    is_running = False


state = _State()


def copy_of(function: Any, **substitutes: Any) -> FunctionType:
    """With its own copy of the globals, in which `substitutes` take their places."""
    scope = function.__globals__ | substitutes
    return FunctionType(function.__code__, scope, closure=function.__closure__)


def _as_in_c(name: str) -> Callable[[float], Any]:
    """Where Python's function raises an error, C's gives NaN or infinity."""
    strict, lenient = getattr(math, name), getattr(np, name)

    def function(value: float) -> Any:
        try:
            return np.float64(strict(value))  # Dividing by this never raises, either.
        except (ValueError, OverflowError):
            return lenient(value)

    return function


_PARTIAL = "sqrt", "exp", "expm1", "log", "log1p", "log2", "log10", "sinh", "cosh"
_C_MATH = SimpleNamespace(**vars(math) | {name: _as_in_c(name) for name in _PARTIAL})


def with_c_math(function: Any) -> FunctionType:
    return copy_of(function, math=_C_MATH)


def run(function: Callable[..., Any], args: tuple[Any, ...]) -> Any:
    """Meanwhile, the kernels that it calls are interpreted too."""
    was_running, state.is_running = state.is_running, True
    try:
        with np.errstate(all="ignore"):
            return _map(_as_python, function(*_map(_as_numpy, args)))
    finally:
        state.is_running = was_running


def _as_numpy(value: Any) -> Any:
    return np.float64(value) if isinstance(value, float) else value


def _as_python(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def _map(function: Callable[[Any], Any], value: Any) -> Any:
    """Apply the function to all that is inside nested tuples, named or not."""
    if not isinstance(value, tuple):
        return function(value)
    make = getattr(value, "_make", tuple)
    return make([_map(function, part) for part in value])
