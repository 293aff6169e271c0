"""An exponential without branches or calls, so that a loop over it vectorises."""

import math

from bsdlib._core.native.bits import bits_of, float_of
from bsdlib._core.native.jit import kernel

_LOG_2 = math.log(2)
_LEAST = -700.0  # Below it the result would soon have no exponent left.
# Adding this rounds a float to an integer, and leaves that in its last bits, with the
# 1023 that a stored exponent has.
_ROUNDER = 1.5 * 2.0**52 + 1023


@kernel
def exp_negative(value: float) -> float:
    """exp(value) for a value ≤ 0, to eight digits, or 0 if that is below 10⁻³⁰⁴."""
    bounded = max(value, _LEAST)
    rounded = bounded * (1 / _LOG_2) + _ROUNDER
    r = bounded - (rounded - _ROUNDER) * _LOG_2  # At most ½ log 2 in size.
    q = r * r
    even = 1 + q * (1 / 2 + q * (1 / 24 + q * (1 / 720)))
    odd = 1 + q * (1 / 6 + q * (1 / 120 + q * (1 / 5040)))
    exponent = bits_of(rounded) & 2047
    power_of_two = float_of(exponent << 52)
    return (even + r * odd) * power_of_two if value >= _LEAST else 0.0
