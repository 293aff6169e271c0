"""`@kernel`: a function that runs as machine code, once compiling it is worth the wait.

A call from Python is interpreted while its arguments are small, the kernel has used
little time, and no machine code is on disk. The answers are the same either way.
"""

import functools
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import lower_builtin, overload, type_callable

from bsdlib._core.native import interpreter
from bsdlib._core.native.machine_code import OPTIONS, MachineCode
from bsdlib._core.types import Floats

F = TypeVar("F", bound=Callable[..., Any])

# The seconds for which a kernel is interpreted. Compiling takes about as long.
PATIENCE = 2.0
# In all the arguments. This admits a matrix of about 60 tests, with working space.
_MOST_ENTRIES = 10_000
# Once one kernel has had much work, the others of that problem mostly have too.
_has_had_much_work = threading.Event()
_CAN_COMPILE = not numba.config.DISABLE_JIT


def kernel(function: F, *, at_once: bool = False, **options: Any) -> F:
    """Make a function fast. It must not allocate arrays, and takes no keywords.

    With `at_once` it is compiled even for small arguments. `options` go to numba.
    """
    options = OPTIONS | options
    interpreted = functools.cache(lambda: interpreter.with_c_math(function))
    code_for = functools.cache(functools.partial(MachineCode, function, options))
    known: dict[Any, MachineCode] = {}

    @functools.wraps(function)
    def call(*args: Any) -> Any:
        if interpreter.state.is_running and not at_once:
            return interpreted()(*args)
        kinds = _kinds(args)
        if (code := known.get(kinds)) is None:
            code = known[kinds] = code_for(tuple(map(numba.typeof, args)))
        if (code.exists or at_once or _is_due(code, args)) and _CAN_COMPILE:
            return code.function(*args)
        start = time.thread_time()
        result = interpreter.run(interpreted(), args)
        code.seconds_without += time.thread_time() - start
        return result

    # A call from another kernel is compiled into that one.
    overload(call, jit_options=options, strict=False)(lambda *_: function)
    return cast(F, call)


def long_kernel(function: F) -> F:
    """For a sampler, to which even a small problem gives much work."""
    return kernel(function, at_once=True)


def _is_due(code: MachineCode, args: tuple[Any, ...]) -> bool:
    if code.seconds_without >= PATIENCE or _entries(args) > _MOST_ENTRIES:
        _has_had_much_work.set()
    return _has_had_much_work.is_set()


def _entries(value: Any) -> int:
    if isinstance(value, tuple):
        return sum(map(_entries, value))
    return getattr(value, "size", 1)


def _kinds(values: tuple[Any, ...]) -> tuple[Any, ...]:
    """All that decides their numba types, which are too slow to find at each call."""
    kinds: list[Any] = [type(values)]
    for value in values:
        if isinstance(value, np.ndarray):
            kinds += value.dtype, value.ndim, value.flags.num
        else:
            kinds.append(_kinds(value) if isinstance(value, tuple) else type(value))
    return tuple(kinds)


def assume(condition: bool) -> None:
    """Promise the compiler that `condition` is true.

    numba lets a negative index count from the end. A loop runs as vector
    instructions only if that is known not to happen.
    """


@type_callable(assume)
def _type_assume(context: Any) -> Any:
    return lambda condition: numba.types.none


@lower_builtin(assume, numba.types.boolean)
def _lower_assume(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    builder.assume(args[0])
    return context.get_dummy_value()


@kernel
def entry(values: Floats, j: int) -> float:
    """values[j], where a single value stands for all."""
    return values[min(j, values.size - 1)]
