"""Compile kernels with numba.

An *entry* is a kernel that Python calls. Each of its signatures becomes one piece of
machine code, with all its *callees* inlined, and one file of the cache.
"""

import contextlib
import gc
import sys
from collections.abc import Callable, Iterator
from functools import cache
from types import FunctionType
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher, cpu_target
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate
from numba.extending import infer_getattr, lower_builtin

from bsdlib._core.native import pipeline
from bsdlib._core.native.cache import attach_cache
from bsdlib._core.native.functions import copy_of, digest, source_of
from bsdlib._core.native.progress import notice

# Kernels allocate nothing, so reference counting (_nrt) would be pure overhead.
# Without inlining, each call would copy a whole tuple of array descriptors.
_OPTIONS = {
    "nopython": True,
    "nogil": True,
    "error_model": "numpy",
    "fastmath": False,
    "_nrt": False,
    "forceinline": True,
    "no_cfunc_wrapper": True,
}
_NOTICE = "bsdlib is compiling. This takes a few seconds, the first time only."


class Switch(CPUDispatcher):
    """Calls the machine code for its arguments' types, if that has been installed.

    Otherwise it calls what `otherwise(self, types)` returns.
    """

    def __init__(self, function: FunctionType, otherwise: Callable[..., Any]) -> None:
        super().__init__(function, targetoptions=_OPTIONS)
        self._otherwise = otherwise

    def compile(self, signature: Any) -> Any:
        return self._otherwise(self, signature)


@cache
def _environment() -> tuple[Any, ...]:
    processor = cpu_target.target_context.codegen().magic_tuple()
    versions = sys.implementation.cache_tag, numba.__version__, np.__version__
    settings = numba.config.BOUNDSCHECK, numba.config.OPT
    return processor, versions, settings, source_of(Switch), source_of(pipeline)


class MachineCode:
    """Of one kernel, for one signature."""

    def __init__(self, kernel: Any, signature: Any) -> None:
        function = copy_of(kernel.py_func, **pipeline.SUBSTITUTES)
        # Machine code is found by name, on disk and in memory.
        function.__qualname__ += "_" + digest(kernel, signature, _environment())
        options = _OPTIONS | kernel.targetoptions
        self._dispatcher = CPUDispatcher(function, {}, options, pipeline.EntryCompiler)
        self._signature = signature
        self._is_on_disk = attach_cache(self._dispatcher)

    def exists(self) -> bool:
        return bool(self._dispatcher.overloads) or self._is_on_disk()

    def install(self, switch: Switch) -> Any:
        """Load or compile it. Returns it as a function."""
        with global_compiler_lock:
            if not self._dispatcher.overloads:
                text = "" if self._is_on_disk() else _NOTICE
                with notice(text), _no_garbage_collection():
                    self._dispatcher.compile(self._signature)
            (result,) = self._dispatcher.overloads.values()
            if result.signature.args not in switch.overloads:
                switch.add_overload(result)
        return result.entry_point


@contextlib.contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """numba makes so many objects that collecting would take a tenth of the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class Callee(CPUDispatcher):
    """A kernel as other kernels see it. Python cannot call it."""

    def __init__(self, function: FunctionType, options: dict[str, Any]) -> None:
        function = copy_of(function, **pipeline.SUBSTITUTES)
        super().__init__(function, {}, _OPTIONS | options, pipeline.CalleeCompiler)

    def get_call_template(self, args: Any, keywords: Any) -> Any:
        # numba would compile again for each constant argument.
        return super().get_call_template(tuple(map(types.unliteral, args)), keywords)

    def add_overload(self, result: Any) -> None:
        key = result.fndesc  # It stands in for the entry point, of which there is none.
        self.targetctx.insert_user_function(key, result.fndesc, [result.library])
        self.overloads[result.signature.args] = result._replace(entry_point=key)


def lower_as_call(key: Any, function: Any, *argument_types: Any) -> None:
    """Have machine code call `function`, a kernel or an operator, in place of `key`."""

    @lower_builtin(key, *argument_types)
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        callee = context.typing_context.resolve_value_type(function)
        call = callee.get_call_type(context.typing_context, signature.args, {})
        return context.get_function(callee, call)(builder, args)


@infer_getattr
class _KernelMethods(AttributeTemplate):
    """Lets a kernel call the `@kernel` methods of a named tuple.

    numba's `overload_method` would claim each name on every named tuple in the
    process, and compile each method again inside a wrapper.
    """

    key = types.BaseNamedTuple

    def generic_resolve(self, owner: Any, name: str) -> Any:
        method = getattr(getattr(owner.instance_class, name, None), "callee", None)
        if isinstance(method, Callee):
            return types.BoundFunction(_method_template(method), owner)
        return None


@cache
def _method_template(method: Callee) -> type:
    class Template(AbstractTemplate):
        key = method

        def generic(self, args: Any, keywords: Any) -> Any:
            callee, args = types.Dispatcher(method), (self.this, *args)
            return callee.get_call_type(self.context, args, keywords).as_method()

    lower_as_call(method, method, types.VarArg(types.Any))
    return Template
