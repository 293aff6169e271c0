"""scipy's LAPACK, called without the GIL so that Ctrl-C works meanwhile."""

import ctypes

from numba.extending import get_cython_function_address

from bsdlib._core.types import Floats

# LAPACK's integers have 32 or 64 bits, depending on how scipy was built. They go by
# address, and numba's platforms are little-endian, so a 64-bit one serves for both.
_INT = ctypes.POINTER(ctypes.c_int64)
_SIGNATURE = ctypes.CFUNCTYPE(None, ctypes.c_char_p, _INT, ctypes.c_void_p, _INT, _INT)


def _call(name: str, matrix: Floats) -> bool:
    assert matrix.flags.c_contiguous and matrix.dtype == float and len(matrix)
    routine = _SIGNATURE(
        get_cython_function_address("scipy.linalg.cython_lapack", name)
    )
    size, status = ctypes.c_int64(len(matrix)), ctypes.c_int64()
    # Fortran's upper triangle is our lower one.
    routine(b"U", size, matrix.ctypes.data, size, status)
    return status.value == 0


def cholesky_in_place(matrix: Floats) -> bool:
    """Factorise the lower triangle. False if the matrix is not positive definite."""
    return _call("dpotrf", matrix)


def invert_factor_in_place(matrix: Floats) -> None:
    """Replace a lower Cholesky factor by the lower triangle of the inverse matrix."""
    _call("dpotri", matrix)
