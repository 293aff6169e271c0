"""Copy a function, and take a digest of all that its machine code would depend on.

The digest is of the objects in memory, which are what numba compiles, and not of files.
So it is right after a reload, and an edit renews only the code that it reaches.
"""

import hashlib
import inspect
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np


def copy_of(function: FunctionType, **substitutes: Any) -> FunctionType:
    """With its own copy of the globals, in which `substitutes` take their places."""
    copy = FunctionType(
        function.__code__,
        function.__globals__ | substitutes,
        function.__name__,
        function.__defaults__,
        function.__closure__,
    )
    copy.__qualname__ = function.__qualname__
    return copy


def digest(*values: Any) -> str:
    """Of kernels, numba's types and constants, and of all that they refer to."""
    described: list[Any] = []
    places: dict[int, int] = {}  # Kernels share callees, so each is described once.

    def visit(value: Any) -> None:
        if hasattr(value, "py_func"):
            if id(value) in places:
                described.append(places[id(value)])
                return
            places[id(value)] = len(places)
        label, parts = _take_apart(value)
        described.append((label, len(parts)))
        for part in parts:
            visit(part)

    visit(values)
    return hashlib.sha256(repr(described).encode()).hexdigest()[:20]


def source_of(value: Any) -> str:
    """Of the whole module that defines it, if that was installed with its source."""
    try:
        return inspect.getsource(inspect.getmodule(value) or value)
    except (OSError, TypeError):
        return ""


def _take_apart(value: Any) -> tuple[Any, list[Any]]:
    """What describes the value itself, and the other values that it is made of."""
    if hasattr(value, "py_func"):
        return "kernel", [value.targetoptions, *_parts_of_function(value.py_func)]
    if isinstance(value, numba.types.BaseTuple):
        return str(value), [getattr(value, "instance_class", None), *value]
    if isinstance(value, type) and issubclass(value, tuple):
        members = inspect.getmembers(value, lambda member: hasattr(member, "py_func"))
        fields = [getattr(value, name, None) for name in ("_fields", "_field_defaults")]
        return repr(value), [*fields, *members]
    if isinstance(value, tuple | list):
        return repr(type(value)), list(value)
    if isinstance(value, dict):
        return "dict", list(value.items())
    if isinstance(value, np.ndarray):
        return (value.dtype, value.shape, value.tobytes()), []
    if isinstance(value, CodeType):
        return (value.co_code, value.co_names, value.co_varnames), [value.co_consts]
    if isinstance(value, ModuleType):
        return value.__name__, []
    if callable(value) and isinstance(plain := inspect.unwrap(value), FunctionType):
        # No kernel, so numba has been told how to compile it, in the same module.
        own = plain.__module__.partition(".")[0] == __name__.partition(".")[0]
        return plain.__qualname__, [source_of(plain), _parts_of_function(plain)] * own
    return repr(value), []


def _parts_of_function(function: FunctionType) -> list[Any]:
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    used = _look_up(_names_in(function.__code__), [function.__globals__])
    return [function.__code__, function.__defaults__, enclosed, used]


def _names_in(code: CodeType) -> list[str]:
    inner = (const for const in code.co_consts if isinstance(const, CodeType))
    return [*code.co_names, *(name for each in inner for name in _names_in(each))]


def _look_up(names: list[str], scopes: list[dict[str, Any]]) -> list[tuple[str, Any]]:
    """Each name as a global, and as an attribute of any module found on the way."""
    found = []
    for scope in scopes:  # The list grows meanwhile.
        for name in filter(scope.__contains__, names):
            found.append((name, value := scope[name]))
            is_module = isinstance(value, ModuleType)
            if is_module and not any(vars(value) is known for known in scopes):
                scopes.append(vars(value))
    return found
