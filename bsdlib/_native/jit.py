"""Compile functions, and the methods of named tuples, with a safe disk cache."""

import contextlib
import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba import types
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate
from numba.extending import infer_getattr, lower_builtin, type_callable

from bsdlib._native.cache import SharedCache
from bsdlib._types import Floats

F = TypeVar("F", bound=Callable[..., Any])

# Kernels allocate nothing, so reference counting (_nrt) would be pure overhead.
# Without inlining, each call would copy a whole tuple of array descriptors.
OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "_nrt": False,
    "forceinline": True,
    "no_cfunc_wrapper": True,
}


def _digest_of_compiled_sources() -> str:
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        source = path.read_bytes()
        if b"@kernel" in source:
            digest.update(source)
    return digest.hexdigest()[:10]


_DIGEST = _digest_of_compiled_sources()


def kernel(function: F, **options: Any) -> F:
    """Compile `function` on first use. It must not allocate arrays."""
    # numba names a cache file after the function and misses edits to callees in
    # other files. With the digest in the name, an edit to any kernel renews all.
    function.__qualname__ += f"_{_DIGEST}"
    compiled = numba.njit(**OPTIONS, **options)(function)
    # If no folder is writable, every process compiles for itself.
    with contextlib.suppress(RuntimeError):
        compiled._cache = SharedCache(function)
    return compiled


@infer_getattr
class _KernelMethods(AttributeTemplate):
    """Lets a kernel call the `@kernel` methods of a named tuple.

    numba's `overload_method` would claim each name on every named tuple in the
    process, and compile each method again inside a wrapper.
    """

    key = types.BaseNamedTuple

    def generic_resolve(self, owner: Any, name: str) -> Any:
        method = getattr(owner.instance_class, name, None)
        if getattr(method, "__qualname__", "").endswith(_DIGEST):
            return types.BoundFunction(_method_template(method), owner)
        return None


@cache
def _method_template(method: Any) -> type:
    function = types.Dispatcher(method)

    class Template(AbstractTemplate):
        key = method

        def generic(self, args: Any, keywords: Any) -> Any:
            call = function.get_call_type(self.context, (self.this, *args), keywords)
            return call.as_method()

    @lower_builtin(method, types.VarArg(types.Any))
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.get_function(function, signature)(builder, args)

    return Template


def assume(condition: bool) -> None:
    """Promise the compiler that `condition` is true.

    numba lets a negative index count from the end. A loop runs as vector
    instructions only if that is known not to happen.
    """


@type_callable(assume)
def _type_assume(context: Any) -> Any:
    return lambda condition: types.none


@lower_builtin(assume, types.boolean)
def _lower_assume(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    builder.assume(args[0])
    return context.get_dummy_value()


@kernel
def entry(values: Floats, j: int) -> float:
    """values[j], where a single value stands for all."""
    return values[min(j, values.size - 1)]
