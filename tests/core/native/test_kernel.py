"""When a kernel is interpreted, and that nothing but the time shows it."""

import io
import itertools
import math
import sys
import threading

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from bsdlib._core.native import jit
from bsdlib._core.native.jit import kernel, long_kernel

pytestmark = pytest.mark.usefixtures("compiled")


@pytest.fixture
def patient(monkeypatch):
    """Each interpreted call seems to take a second, and three are allowed."""
    monkeypatch.setattr(jit, "PATIENCE", 3)
    monkeypatch.setattr(jit, "_has_had_much_work", threading.Event())
    monkeypatch.setattr(jit.time, "thread_time", itertools.count().__next__)


def counter(decorate=kernel):
    @decorate
    def total(count):
        count[0] += 1
        return count[0], count.size

    return total


def count_with(total, calls=1, size=1):
    count = np.zeros(size)
    for _ in range(calls):
        assert [type(each) for each in total(count)] == [float, int]
    assert count[0] == calls


@pytest.mark.parametrize(
    ("calls", "size", "compilations"), [(3, 1, 0), (5, 1, 1), (1, 10**5, 1)]
)
def test_only_much_work_is_compiled(patient, compiled, calls, size, compilations):
    count_with(counter(), calls, size)
    assert compiled() == compilations


def test_after_much_work_small_calls_are_compiled_too(patient, compiled):
    total = counter()
    count_with(total, size=10**5)
    total(np.zeros(1, dtype=int))
    assert compiled() == 2


def test_a_long_kernel_is_compiled_at_once(patient, compiled):
    count_with(counter(long_kernel))
    assert compiled() == 1


def test_code_on_disk_is_used_at_once(patient, compiled, monkeypatch):
    count_with(counter(long_kernel))
    monkeypatch.delattr(jit.interpreter, "run")
    count_with(counter())
    assert compiled() == 1


def test_each_kind_of_argument_gets_its_own_code():
    @kernel
    def total(values, scale):
        return values[1] * scale

    frozen = np.arange(4.0)
    frozen.flags.writeable = False
    for values in (np.arange(4.0), np.arange(4.0)[::2], np.arange(4), frozen):
        for scale in (3, 0.5):
            assert total(values, scale) == values[1] * scale


@pytest.mark.parametrize("decorate", [kernel, long_kernel])
def test_undefined_arithmetic_is_that_of_c(patient, decorate):
    @decorate
    def total(a, b):
        return math.sqrt(-b), math.log(a), math.exp(1e9 * b), b / a

    assert_array_equal(total(0.0, 1.0), [np.nan, -np.inf, np.inf, np.inf])


def test_min_and_max_are_those_of_python():
    def total(a, b, whole):
        return min(a, b), max(a, b), max(a, whole, b), min(whole, 3)

    fast = kernel(total)
    for args in [(1.5, np.nan, 7), (np.nan, -1.5, 0), (2.5, -2.5, -4)]:
        assert_array_equal(fast(*args), total(*args))


@pytest.mark.parametrize("watched", [True, False])
def test_only_a_person_is_told_of_compiling(watched, monkeypatch):
    screen = io.StringIO()
    screen.isatty = lambda: watched
    monkeypatch.setattr(sys, "stderr", screen)
    for _ in range(2):  # The second is loaded from disk.
        count_with(counter())
    assert screen.getvalue().count("compiling") == watched
    assert watched or not screen.getvalue()
