"""When a kernel is interpreted, and that nothing but the time shows it."""

import io
import math
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from bsdlib._native import interpreter
from bsdlib._native.jit import kernel

pytestmark = pytest.mark.usefixtures("compiled")


@pytest.fixture
def patient(monkeypatch):
    monkeypatch.setattr(interpreter, "PATIENCE", 1e-4)


def counter():
    @kernel
    def total(count, rng, steps):
        for _ in range(steps):
            count[0] += 1
            count[1] += rng.random()
        return count[0], steps

    return total


def counted(total, *calls):
    """Check the effects of calls with these numbers of steps."""
    count, rng, twin = np.zeros(2), np.random.default_rng(0), np.random.default_rng(0)
    for steps in calls:
        assert [type(each) for each in total(count, rng, steps)] == [float, int]
    assert_array_equal(count, [sum(calls), twin.random(sum(calls)).cumsum()[-1]])
    assert rng.random() == twin.random()


def test_a_small_call_is_interpreted(patient, compiled):
    counted(counter(), 5, 7)
    assert compiled() == 0


@pytest.mark.parametrize("calls", [[3_000_000], [5] * 20_000], ids=["long", "many"])
def test_much_work_is_compiled_and_done_only_once(patient, compiled, calls):
    counted(counter(), *calls)
    assert compiled() == 1


def test_code_on_disk_is_used_at_once(patient, compiled, monkeypatch):
    counted(counter(), 3_000_000)
    monkeypatch.delattr(interpreter, "attempt")
    counted(counter(), 5)
    assert compiled() == 1


def test_arguments_that_share_memory_still_do(patient):
    @kernel
    def total(a, b):
        a[1] = 5.0
        return b[0] + b[1]

    values = np.zeros(3)
    assert total(values, values) == 5
    assert total(values[1:], values[::-1][:2][::-1]) == 10


def test_what_another_thread_writes_meanwhile_is_kept():
    shared = np.zeros(3)

    def write_both(own):
        own[0], shared[1] = np.nan, 2.0

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(interpreter, "PATIENCE", 1.0)
        interpreter.attempt(write_both, (shared,), interpreter.Account())
    assert_array_equal(shared, [np.nan, 2, 0])


def test_undefined_arithmetic_gives_what_machine_code_does(patient, compiled):
    @kernel
    def total(a, b):
        return math.sqrt(-b), math.log(b - b), math.exp(1e9 * b), b / a

    expected = [np.nan, -np.inf, np.inf, np.inf]
    assert_array_equal(total(np.float64(0), 1.0), expected)
    assert compiled() == 0
    assert_array_equal(total(0.0, 1.0), expected)


@pytest.mark.parametrize("watched", [True, False])
def test_only_a_person_is_told_of_compiling(watched, monkeypatch):
    screen = io.StringIO()
    screen.isatty = lambda: watched
    monkeypatch.setattr(sys, "stderr", screen)
    for _ in range(2):  # The second is loaded from disk.
        counted(counter(), 1)
    assert screen.getvalue().count("compiling") == watched
    assert watched or not screen.getvalue()
