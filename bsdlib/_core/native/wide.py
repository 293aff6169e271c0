"""Arithmetic that follows its operands: float64, or double-double.

A double-double is an unevaluated sum of two floats, good to about 32 digits. A kernel
written with `plus`, `times` and `over` runs in either precision, as the dtype of its
arrays decides. The algorithms are Knuth's two-sum and Dekker's product.

No number in this package is complex. The type `complex` only holds the two floats,
because it is the one pair that numpy and numba both treat as a number: a float converts
to it exactly, `-a` negates it, and `a.real` is the nearest float in either precision.
`a.imag` is the small remainder. Never apply `+`, `*` or `/` to such a pair.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numba import complex128
from numba.extending import overload

from bsdlib._core.native.jit import kernel
from bsdlib._core.native.machine_code import OPTIONS
from bsdlib._core.types import Reals

WIDE = np.complex128
# A shorter inner product is summed in order, so that it can be interpreted to the bit.
_LONG = 100
_SPLITTER = 2.0**27 + 1  # Cuts a float into two halves whose products are exact.


@kernel
def _normalised(high: float, low: float) -> complex:
    total = high + low
    return complex(total, low - (total - high))


@kernel
def _halves(value: float) -> tuple[float, float]:
    spread = _SPLITTER * value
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
    """The operation that is `wide` if an operand is, and otherwise `plain`."""

    def operation(a: Any, b: Any) -> Any:
        if isinstance(a, complex) or isinstance(b, complex):
            return wide(complex(a), complex(b))
        return plain(a, b)

    # In compiled code the same choice is made once, from the types.
    @overload(operation, jit_options=OPTIONS, strict=False)
    def choose(a: Any, b: Any) -> Any:
        if complex128 in (a, b):
            return lambda a, b: wide(complex(a), complex(b))
        return lambda a, b: plain(a, b)

    return operation


plus = _either(operator.add, _wide_plus)
times = _either(operator.mul, _wide_times)
over = _either(operator.truediv, _wide_over)


@kernel
def subtract(target: Reals, weight: complex, source: Reals) -> None:
    """target -= weight * source"""
    for i in range(target.size):
        target[i] = plus(target[i], times(-weight, source[i]))


# In any order, so as vector instructions. Python would round differently.
@partial(kernel, at_once=True, fastmath={"reassoc"})
def _plain_dot(a: Reals, b: Reals) -> float:
    total = 0.0
    for k in range(a.size):
        total += a[k].real * b[k].real
    return total


@kernel
def dot(a: Reals, b: Reals) -> Any:
    """The inner product of two vectors of one dtype, which are not empty."""
    total = times(a[0], b[0])
    if isinstance(total, float) and a.size >= _LONG:
        return _plain_dot(a, b)
    for k in range(1, a.size):
        total = plus(total, times(a[k], b[k]))
    return total
