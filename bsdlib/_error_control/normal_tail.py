"""The normal tail as plain arithmetic, so that a loop over it can be vectorised.

With `math.erfc` in its place, a call of `control_fdr` takes over twice as long.
"""

from numpy.polynomial import Chebyshev, Polynomial
from scipy import special

from bsdlib._core.native.jit import kernel

# Beyond this the tail is held still. No weight is then 0, so no total is.
FARTHEST = 8.0
_SQUARINGS, _DEGREE = 5, 12


def _fit_root() -> tuple[float, ...]:
    """The tail's 32nd root is so smooth that a short polynomial fits it."""
    root = Chebyshev.interpolate(
        lambda z: special.ndtr(-z) ** 0.5**_SQUARINGS, _DEGREE, (0, FARTHEST)
    )
    return tuple(root.convert(kind=Polynomial).coef[::-1].tolist())


_COEFFICIENTS = _fit_root()


@kernel
def normal_tail(z: float) -> float:
    """P(Z > z), to six digits."""
    size, tail = min(abs(z), FARTHEST), 0.0
    for coefficient in _COEFFICIENTS:
        tail = tail * size + coefficient
    for _ in range(_SQUARINGS):
        tail *= tail
    return tail if z > 0 else 1 - tail
