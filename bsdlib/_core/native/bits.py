"""Read a float's 64 bits as an integer, and back.

For numpy's `view`, numba would compile a function of its own.
"""

from typing import Any

import numpy as np
from numba import float64, int64
from numba.extending import lower_builtin, type_callable


def bits_of(value: float) -> Any:
    return np.float64(value).view(np.int64)


def float_of(bits: int) -> Any:
    return np.int64(bits).view(np.float64)


type_callable(bits_of)(lambda context: lambda value: int64(float64))
type_callable(float_of)(lambda context: lambda bits: float64(int64))


@lower_builtin(bits_of, float64)
@lower_builtin(float_of, int64)
def _lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.bitcast(args[0], context.get_value_type(signature.return_type))
