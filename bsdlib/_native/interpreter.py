"""Run a kernel as plain Python, for as long as that is cheaper than compiling it.

No one can tell beforehand how long a call will take. So it is tried on copies of its
arguments, and abandoned if time runs out. Only a call that ends changes the originals.
"""

import copy
import itertools
import math
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np

# The seconds of interpreting allowed for each byte of code reached: about half of what
# compiling it takes. With 0, everything is compiled at once.
PATIENCE = 1.5e-4
_MOST_ENTRIES = 500_000  # In all the arguments. More are not worth copying.
_STEPS_UNTIMED = 100  # Reading the clock takes as long as several steps.
_TELLING = 0.03  # The seconds after which a loop's pace is known.


class Declined(Exception):
    """The call needs machine code. Its arguments are as they were."""


@dataclass
class Account:
    """The time left for all calls of one kernel with one signature."""

    seconds: float = 0.0
    reached: set[FunctionType] = field(default_factory=set)


class _Trial:
    """One call from Python, with all the kernels that it calls in turn."""

    def enter(self, function: FunctionType, options: dict[str, Any]) -> None:
        pass

    def loop(self, steps: range) -> Iterable[int]:
        return steps


class _TimedTrial(_Trial):
    """The time is checked at calls of kernels, and in loops over `range`."""

    def __init__(self, account: Account) -> None:
        self._account, self._clock, self._steps = account, time.thread_time(), 0

    def enter(self, function: FunctionType, options: dict[str, Any]) -> None:
        if function not in self._account.reached:
            if options.get("fastmath"):  # Python would round differently.
                raise Declined
            self._account.reached.add(function)
            self._account.seconds += PATIENCE * len(function.__code__.co_code)
        self._count(1)

    def loop(self, steps: range) -> Iterable[int]:
        if len(steps) > _STEPS_UNTIMED:
            return self._watch(steps)
        self._count(len(steps) + 1)
        return steps

    def _watch(self, steps: range) -> Iterator[int]:
        """Give a long loop up as soon as its pace shows that time will run out."""
        yield steps[0]  # The first step often sets things up.
        start = self._clock
        for done, step in enumerate(steps[1:], 1):
            yield step
            self._count(1)
            taken, left = self._clock - start, len(steps) - 1 - done
            if taken > _TELLING and taken / done * left > self._account.seconds:
                raise Declined

    def _count(self, steps: int) -> None:
        self._steps += steps
        if self._steps > _STEPS_UNTIMED:
            self.charge()
            if self._account.seconds < 0:
                raise Declined

    def charge(self) -> None:
        earlier, self._clock, self._steps = self._clock, time.thread_time(), 0
        self._account.seconds -= self._clock - earlier


class _Running(threading.local):
    trial: _Trial | None = None


running = _Running()


def _range(*limits: int) -> Iterable[int]:
    assert running.trial
    return running.trial.loop(range(*limits))


def _as_in_c(name: str) -> Callable[[float], Any]:
    """Where Python's function raises an error, C's gives NaN or infinity."""
    strict, lenient = getattr(math, name), getattr(np, name)

    def function(value: float) -> Any:
        try:
            return np.float64(strict(value))  # Dividing by this never raises, either.
        except (ValueError, OverflowError):
            return lenient(value)

    return function


_PARTIAL = "sqrt", "exp", "expm1", "log", "log1p", "log2", "log10", "sinh", "cosh"
# What an interpreted kernel finds under these names.
SUBSTITUTES = {
    "range": _range,
    "math": SimpleNamespace(**vars(math) | {name: _as_in_c(name) for name in _PARTIAL}),
}


def run(kernel: Callable[..., Any], *args: Any, **keywords: Any) -> Any:
    """Interpret a call to its end."""
    return _run(_Trial(), lambda: kernel(*args, **keywords))


def attempt(kernel: Callable[..., Any], args: tuple[Any, ...], account: Account) -> Any:
    """Interpret a call, or raise Declined."""
    if not PATIENCE or account.seconds < 0:
        raise Declined
    trial, copies = _TimedTrial(account), _Copies(args)
    try:
        result = _run(trial, lambda: kernel(*copies.args))
    except ArithmeticError as error:  # As in 1.0 / 0.0, which machine code allows.
        raise Declined from error
    copies.write_back()
    trial.charge()
    return result


def _run(trial: _Trial, call: Callable[[], Any]) -> Any:
    try:
        running.trial = trial
        with np.errstate(all="ignore"):
            return _map(_as_python, call())
    finally:
        running.trial = None


def _as_python(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def _map(function: Callable[[Any], Any], value: Any) -> Any:
    """Apply the function to all that is inside nested tuples, named or not."""
    if not isinstance(value, tuple):
        return function(value)
    make = getattr(value, "_make", tuple)
    return make([_map(function, part) for part in value])


class _Copies:
    """Stand-ins for the arrays and random generators among some arguments."""

    def __init__(self, args: tuple[Any, ...]) -> None:
        found: dict[int, Any] = {}
        _map(lambda value: found.setdefault(id(value), value), args)
        arrays = [each for each in found.values() if isinstance(each, np.ndarray)]
        rngs = [e for e in found.values() if isinstance(e, np.random.Generator)]
        if sum(array.size for array in arrays) > _MOST_ENTRIES:
            raise Declined
        if any(np.shares_memory(a, b) for a, b in itertools.combinations(arrays, 2)):
            raise Declined  # Their copies would not.
        self._arrays = [(array, array.copy(), array.copy()) for array in arrays]
        self._rngs = [(rng, copy.deepcopy(rng)) for rng in rngs]
        stand_ins = {id(each[0]): each[-1] for each in (*self._arrays, *self._rngs)}
        self.args = _map(lambda value: stand_ins.get(id(value), value), args)

    def write_back(self) -> None:
        for array, before, after in self._arrays:
            # Only the entries that changed, since another thread may have set others.
            bits = np.dtype((np.void, array.itemsize))
            changed = before.view(bits) != after.view(bits)
            if changed.any():
                np.copyto(array, after, where=changed)
        for rng, used in self._rngs:
            rng.bit_generator.state = used.bit_generator.state
