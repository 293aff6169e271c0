"""Run a kernel as plain Python, for as long as that is cheaper than compiling it.

No one can tell beforehand how long a call will take. So it is tried on copies of its
arguments, and abandoned if time runs out. Only a call that ends changes the originals.
"""

import itertools
import math
import threading
import time
import timeit
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cache
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np

# Interpreting may take this multiple of the time that compiling would. With 0,
# everything is compiled at once.
PATIENCE = 1.0
# One procedure calls a kernel a few times. More calls suggest a loop that will go on,
# so they get only this share of the patience.
_FEW_CALLS, _SHARE_IN_A_LOOP = 10, 0.2
# Once one kernel has had too much work, the others of that problem mostly have too.
has_given_up, _SHARE_AFTERWARDS = threading.Event(), 0.02
_ADDITIONS_PER_BYTE = 20_000  # Compiling a byte of code takes as long as this many.
_MOST_ENTRIES = 500_000  # In all the arguments. More are not worth copying.
_MOST_IN_BATCHES = 50_000  # Interpreting more entries takes longer than compiling.
_STEPS_UNTIMED = 100  # Reading the clock takes as long as several steps.
_TELLING = 0.03  # The seconds after which a loop's pace is known.


class Declined(Exception):
    """The call needs machine code. Its arguments are as they were."""


@cache
def _seconds_per_byte() -> float:
    """Of compiling, judged from how fast Python adds on this machine."""
    count = 2000
    seconds = min(timeit.repeat("total += 1.0", "total = 0.0", number=count))
    return _ADDITIONS_PER_BYTE * seconds / count


def expect(entries: float) -> None:
    """Tell of work that comes in batches, since no one batch shows how much it is."""
    if entries > _MOST_IN_BATCHES:
        has_given_up.set()


@dataclass
class Account:
    """Of all the calls of one kernel with one signature."""

    calls: int = 0
    spent: float = 0.0  # In seconds.
    size: int = 0  # The bytes of code that they have reached.
    reached: set[FunctionType] = field(default_factory=set)

    @property
    def seconds_left(self) -> float:
        share = 1 if self.calls <= _FEW_CALLS else _SHARE_IN_A_LOOP
        patience = PATIENCE * (_SHARE_AFTERWARDS if has_given_up.is_set() else share)
        return patience * self.size * _seconds_per_byte() - self.spent


class _Trial:
    """One call from Python, with all the kernels that it calls in turn."""

    def enter(self, function: FunctionType, options: dict[str, Any]) -> None:
        pass

    def loop(self, steps: range) -> Iterable[int]:
        return steps


class _TimedTrial(_Trial):
    """The time is checked in loops over `range` and `enumerate`."""

    def __init__(self, account: Account) -> None:
        self._account, self._steps, self._has_looped = account, 0, False
        self._clock = self._start = time.thread_time()
        self._progress = 1.0  # The share of the call that its present step will end.

    def enter(self, function: FunctionType, options: dict[str, Any]) -> None:
        if function not in self._account.reached:
            if options.get("fastmath"):  # Python would round differently.
                raise Declined
            self._account.reached.add(function)
            self._account.size += len(function.__code__.co_code)

    def loop(self, steps: range) -> Iterable[int]:
        if not self._has_looped:
            self._has_looped = True
            return self._follow(steps)
        if len(steps) > _STEPS_UNTIMED:
            return self._watch(steps)
        self._count(len(steps) + 1)
        return steps

    def _follow(self, steps: range) -> Iterator[int]:
        """The first loop is often all of the call, with much work in each step."""
        try:
            for begun, step in enumerate(steps, 1):
                self._progress = begun / len(steps)
                self._count(1)
                yield step
        finally:
            self._progress = 1.0

    def _watch(self, steps: range) -> Iterator[int]:
        yield steps[0]  # The first step often sets things up.
        start = self._clock
        for done, step in enumerate(steps[1:], 1):
            yield step
            self._count(1)
            self._foresee(self._clock - start, done / (len(steps) - 1))

    def _foresee(self, taken: float, progress: float) -> None:
        """Give up as soon as the pace shows that time will run out."""
        if taken > _TELLING and taken / progress - taken > self._account.seconds_left:
            raise Declined

    def _count(self, steps: int) -> None:
        self._steps += steps
        if self._steps > _STEPS_UNTIMED:
            self.charge()
            self._foresee(self._clock - self._start, self._progress)

    def charge(self) -> None:
        earlier, self._clock, self._steps = self._clock, time.thread_time(), 0
        self._account.spent += self._clock - earlier


class _Running(threading.local):
    trial: _Trial | None = None


running = _Running()


def _range(*limits: int) -> Iterable[int]:
    assert running.trial
    return running.trial.loop(range(*limits))


def _enumerate(values: Any) -> Iterable[tuple[int, Any]]:
    return zip(_range(len(values)), values)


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
    "enumerate": _enumerate,
    "math": SimpleNamespace(**vars(math) | {name: _as_in_c(name) for name in _PARTIAL}),
}


def run(kernel: Callable[..., Any], *args: Any, **keywords: Any) -> Any:
    """Interpret a call to its end."""
    return _run(_Trial(), lambda: kernel(*args, **keywords))


def attempt(kernel: Callable[..., Any], args: tuple[Any, ...], account: Account) -> Any:
    """Interpret a call, or raise Declined."""
    account.calls += 1
    if not PATIENCE or account.seconds_left < 0:
        raise Declined
    trial, copies = _TimedTrial(account), _Copies(args)
    try:
        result = _run(trial, lambda: kernel(*copies.args))
    except (ArithmeticError, ValueError) as error:  # Machine code allows int(nan).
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
    """Stand-ins for the arrays among some arguments."""

    def __init__(self, args: tuple[Any, ...]) -> None:
        found: dict[int, Any] = {}
        _map(lambda value: found.setdefault(id(value), value), args)
        arrays = [each for each in found.values() if isinstance(each, np.ndarray)]
        if any(isinstance(each, np.random.Generator) for each in found.values()):
            raise Declined  # An abandoned call would have used up its draws.
        if sum(array.size for array in arrays) > _MOST_ENTRIES:
            raise Declined
        if any(np.shares_memory(a, b) for a, b in itertools.combinations(arrays, 2)):
            raise Declined  # Their copies would not.
        self._arrays = [(array, array.copy(), array.copy()) for array in arrays]
        stand_ins = {id(array): after for array, _, after in self._arrays}
        self.args = _map(lambda value: stand_ins.get(id(value), value), args)

    def write_back(self) -> None:
        for array, before, after in self._arrays:
            # Only the entries that changed, since another thread may have set others.
            bits = np.dtype((np.void, array.itemsize))
            changed = before.view(bits) != after.view(bits)
            if changed.any():
                np.copyto(array, after, where=changed)
