"""Arithmetic that follows its operands: float64, or double-double.

A double-double is an unevaluated sum of two floats, good to about 32 digits. We
store the pair in a complex128, whose `.real` is then the nearest float. A kernel
written with `plus`, `times` and `over` runs in either precision, as the dtype of
its arrays decides. The algorithms are Knuth's two-sum and Dekker's product.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numba
import numpy as np
from numba.extending import overload

from bsdlib._native.jit import OPTIONS, kernel
from bsdlib._types import Reals

WIDE = np.complex128


@kernel
def _normalised(high: float, low: float) -> complex:
    total = high + low
    return complex(total, low - (total - high))


@kernel
def _halves(value: float) -> tuple[float, float]:
    spread = 134217729.0 * value  # 2**27 + 1
    high = spread - (spread - value)
    return high, value - high


@kernel
def _wide_plus(a: complex, b: complex) -> complex:
    total = a.real + b.real
    from_b = total - a.real
    lost = (a.real - (total - from_b)) + (b.real - from_b)
    return _normalised(total, lost + (a.imag + b.imag))


@kernel
def _wide_times(a: complex, b: complex) -> complex:
    product = a.real * b.real
    a1, a2 = _halves(a.real)
    b1, b2 = _halves(b.real)
    lost = ((a1 * b1 - product) + a1 * b2 + a2 * b1) + a2 * b2
    return _normalised(product, lost + (a.real * b.imag + a.imag * b.real))


@kernel
def _wide_over(a: complex, b: complex) -> complex:
    quotient = a.real / b.real
    remainder = _wide_plus(a, _wide_times(complex(-quotient), b))
    return _normalised(quotient, remainder.real / b.real)


def _either(plain: Callable[..., Any], wide: Callable[..., Any]) -> Callable[..., Any]:
    def operation(a: Any, b: Any) -> Any:
        if isinstance(a, complex) or isinstance(b, complex):
            return wide(complex(a), complex(b))
        return plain(a, b)

    @overload(operation, jit_options=OPTIONS)
    def choose(a: Any, b: Any) -> Any:
        def in_wide(a: Any, b: Any) -> Any:
            return wide(complex(a), complex(b))

        def in_plain(a: Any, b: Any) -> Any:
            return plain(a, b)

        chosen = in_wide if numba.complex128 in (a, b) else in_plain
        # Cached machine code is linked by name, so each operation needs its own.
        chosen.__qualname__ = f"either_{wide.__qualname__}"
        return chosen

    return operation


plus = _either(operator.add, _wide_plus)
times = _either(operator.mul, _wide_times)
over = _either(operator.truediv, _wide_over)


@kernel
def subtract(target: Reals, weight: complex, source: Reals) -> None:
    """target -= weight * source"""
    for i in range(target.size):
        target[i] = plus(target[i], times(-weight, source[i]))


@partial(kernel, fastmath={"reassoc"})  # In any order, so as vector instructions.
def _plain_dot(a: Reals, b: Reals) -> float:
    total = 0.0
    for k in range(a.size):
        total += a[k].real * b[k].real
    return total


@kernel
def dot(a: Reals, b: Reals) -> Any:
    """The inner product of two vectors of one dtype, which are not empty."""
    total = times(a[0], b[0])
    if isinstance(total, float):
        return _plain_dot(a, b)
    for k in range(1, a.size):
        total = plus(total, times(a[k], b[k]))
    return total
