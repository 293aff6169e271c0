"""Logarithms without branches or calls, so that a loop over one can be vectorised.

numba vectorises `math.log` only with Intel's SVML, and the scalar one would be half
the cost of a stage of BSD.
"""

import math

import numpy as np

from bsdlib._core.native.bits import bits_of, float_of
from bsdlib._core.native.jit import kernel

_LOG_2 = math.log(2)
_ROOT_HALF = int(bits_of(math.sqrt(0.5)))


@kernel
def log1p(value: float) -> float:
    """log(1 + value) for a finite value ≥ 0, to a few units in the last place."""
    whole = 1.0 + value
    bits = bits_of(whole)
    power = (bits - _ROOT_HALF) >> 52
    mantissa = float_of(bits - (power << 52))  # From √½ to √2.
    excess = value if power == 0 else mantissa - 1.0
    s = excess / (2.0 + excess)
    q = s * s
    r = q * q
    # The series of 2 artanh(s), in two halves that do not wait for each other.
    even = 1 + r * (1 / 5 + r * (1 / 9 + r * (1 / 13 + r * (1 / 17))))
    odd = 1 / 3 + r * (1 / 7 + r * (1 / 11 + r * (1 / 15 + r * (1 / 19))))
    return float(np.int32(power) * _LOG_2 + 2 * s * (even + q * odd))


@kernel
def rough_log2(value: float) -> float:
    """log₂ at powers of two, and a straight line between them. Good for binning.

    A positive float is stored as its exponent plus 1023, followed by 52 bits of
    fraction. Read as one integer, those bits are therefore 2⁵² times (this + 1023).
    """
    return bits_of(value) * 2.0**-52 - 1023
