import ctypes

import numpy as np
import pytest

from bsdlib._core.native import lapack


@pytest.mark.parametrize("integer", [ctypes.c_int32, ctypes.c_int64])
@pytest.mark.parametrize("status", [0, 2, -1])
def test_either_width_of_integer_is_served(integer, status, monkeypatch):
    pointer, seen = ctypes.POINTER(integer), []

    @ctypes.CFUNCTYPE(None, ctypes.c_char_p, pointer, ctypes.c_void_p, pointer, pointer)
    def routine(triangle, size, matrix, stride, info):
        seen.extend([size[0], stride[0]])
        info[0] = status

    address = ctypes.cast(routine, ctypes.c_void_p).value
    monkeypatch.setattr(lapack, "get_cython_function_address", lambda *_: address)
    assert lapack.cholesky_in_place(np.eye(3)) == (status == 0)
    assert seen == [3, 3]
    assert ctypes.sizeof(lapack._INT._type_) >= ctypes.sizeof(integer)
