"""`@kernel`: a function that runs as machine code, once compiling it is worth the wait.

A call from Python uses machine code if there is any, in memory or on disk, for the
types of its arguments. Otherwise it is interpreted, for as long as that seems quicker
than compiling. The answers are the same either way.
"""

import contextlib
import functools
from collections.abc import Callable
from types import FunctionType, MethodType
from typing import Any, TypeVar, cast

import numba
from numba.extending import lower_builtin, type_callable

from bsdlib._core.native import compiler, interpreter
from bsdlib._core.native.functions import copy_of
from bsdlib._core.types import Floats

F = TypeVar("F", bound=Callable[..., Any])


class Kernel:
    """All that it derives from its function is made on first use."""

    __qualname__: str

    def __init__(self, function: FunctionType, options: dict[str, Any]) -> None:
        self._function, self.targetoptions = function, options
        self._is_long = False
        functools.update_wrapper(self, function)

    def __call__(self, *args: Any, **keywords: Any) -> Any:
        if trial := interpreter.running.trial:
            trial.enter(self._interpreted, self.targetoptions)
            return self._interpreted(*args, **keywords)
        return self._dispatch(*args, **keywords)

    def __get__(self, instance: Any, owner: Any = None) -> Any:
        return self if instance is None else MethodType(self, instance)

    def __reduce__(self) -> str:
        return self.__qualname__

    @functools.cached_property
    def py_func(self) -> Any:
        """With its globals frozen, so that both ways of running see the same ones."""
        return copy_of(self._function)

    @functools.cached_property
    def _interpreted(self) -> Any:
        return copy_of(self.py_func, **interpreter.SUBSTITUTES)

    @functools.cached_property
    def callee(self) -> compiler.Callee:
        return compiler.Callee(self.py_func, self.targetoptions)

    @property
    def _numba_type_(self) -> Any:
        """What numba sees when it compiles a call from another kernel."""
        return numba.typeof(self.callee)

    @functools.cached_property
    def _dispatch(self) -> Callable[..., Any]:
        if numba.config.DISABLE_JIT:
            return functools.partial(interpreter.run, self)
        return compiler.Switch(self.py_func, functools.cache(self._until_compiled))

    def _until_compiled(self, switch: Any, signature: Any) -> Callable[..., Any]:
        code, account = compiler.MachineCode(self, signature), interpreter.Account()

        def call(*args: Any) -> Any:
            if not (self._is_long or code.exists()):
                with contextlib.suppress(interpreter.Declined):
                    return interpreter.attempt(self, args, account)
                interpreter.has_given_up.set()
            return code.install(switch)(*args)

        return call

    def _forget(self) -> None:
        for name in ("py_func", "_interpreted", "callee", "_dispatch"):
            vars(self).pop(name, None)


_KERNELS: dict[tuple[str, str, int], Kernel] = {}


def kernel(function: F, **options: Any) -> F:
    """Make `function`, or a method of a named tuple, fast. It must not allocate arrays.

    `options` go to `numba.njit`.
    """
    plain = cast(FunctionType, function)
    # Functions that one factory makes share a name, but are not versions of each other.
    name = plain.__module__, plain.__qualname__, id(plain) * ("<" in plain.__qualname__)
    if name not in _KERNELS:
        _KERNELS[name] = Kernel(plain, options)
    else:  # Its module is being reloaded, and any kernel may hold the old code inline.
        _KERNELS[name]._function, _KERNELS[name].targetoptions = plain, options
        for each in _KERNELS.values():
            each._forget()
    return cast(F, _KERNELS[name])


def long_kernel(function: F) -> F:
    """A kernel that is compiled at once, since even a small problem gives it much work.

    A sampler is one. Its calls are short, so the interpreter would find out late.
    """
    made = kernel(function)
    cast(Kernel, made)._is_long = True
    return made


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
