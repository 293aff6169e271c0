"""Let a kernel call the `@kernel` methods of a named tuple."""

import functools
import inspect
from typing import Any, TypeVar

from numba import types
from numba.extending import models, overload_method, register_model, typeof_impl

from bsdlib._core.native.machine_code import OPTIONS

T = TypeVar("T", bound=type)


def kernel_methods(cls: T) -> T:
    """The class gets a numba type of its own, so no other tuple gains these methods."""
    # numba's cache pickles the type, and finds it again by this address.
    address = {"__module__": cls.__module__, "__qualname__": f"{cls.__name__}._kind"}
    kind = type("_kind", (types.NamedTuple,), address)
    cls._kind = kind  # type: ignore[attr-defined]
    register_model(kind)(models.TupleModel)

    @typeof_impl.register(cls)
    def _(value: Any, context: Any) -> Any:
        return kind([typeof_impl(part, context) for part in value], cls)

    for name, member in vars(cls).items():
        if inspect.isfunction(member) and hasattr(member, "__wrapped__"):
            _declare(kind, name, inspect.unwrap(member))
    return cls


def _declare(kind: type, name: str, method: Any) -> None:
    choose = functools.wraps(method)(lambda *_: method)
    overload_method(kind, name, jit_options=OPTIONS)(choose)
