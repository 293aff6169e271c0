"""When a kernel is interpreted, and that nothing but the time shows it."""

import io
import itertools
import math
import sys
import threading
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import bsdlib
from bsdlib._core.native import interpreter
from bsdlib._core.native.jit import kernel, long_kernel
from bsdlib._core.native.wide import multiply_add
from bsdlib._simulation import study

pytestmark = pytest.mark.usefixtures("compiled")


@pytest.fixture
def patient(monkeypatch):
    monkeypatch.setattr(interpreter, "PATIENCE", 0.5)
    monkeypatch.setattr(interpreter, "has_given_up", threading.Event())


def counter(decorate=kernel):
    @decorate
    def total(count, steps):
        for _ in range(steps):
            count[0] += 1
        return count[0], steps

    return total


def counted(total, *calls):
    """Check the effects of calls with these numbers of steps."""
    count = np.zeros(1)
    for steps in calls:
        assert [type(each) for each in total(count, steps)] == [float, int]
    assert count[0] == sum(calls)


def test_a_small_call_is_interpreted(patient, compiled):
    counted(counter(), 5, 7)
    assert compiled() == 0


@pytest.mark.parametrize("calls", [[3_000_000], [5] * 20_000], ids=["long", "many"])
def test_much_work_is_compiled_and_done_only_once(patient, compiled, calls):
    counted(counter(), *calls)
    assert compiled() == 1


def test_after_much_work_other_kernels_get_less_time(patient):
    account = interpreter.Account(size=1000)
    before = account.seconds_left
    counted(counter(), 5)
    assert account.seconds_left == before
    counted(counter(), 3_000_000)
    assert 0 < account.seconds_left < before / 10


@pytest.mark.parametrize(("replicates", "is_large"), [(2, False), (10**6, True)])
def test_a_large_study_is_known_beforehand(patient, monkeypatch, replicates, is_large):
    monkeypatch.setattr(study, "run_batch", lambda *_: 0)
    bsdlib.simulate({"": bsdlib.AR1(6, 0.5)}, 0.2, replicates=replicates)
    assert interpreter.has_given_up.is_set() == is_large


def test_a_long_kernel_is_compiled_at_once(patient, compiled):
    counted(counter(long_kernel), 5)
    assert compiled() == 1


def test_random_numbers_are_drawn_only_once(patient):
    @kernel
    def total(rng, steps):
        for _ in range(steps):
            rng.random()

    rng, steps = np.random.default_rng(0), 1_000_000
    total(rng, steps)
    assert rng.random() == np.random.default_rng(0).random(steps + 1)[-1]


def test_a_hopeless_call_is_given_up_in_its_first_step(monkeypatch):
    @kernel
    def total(steps):
        for _ in enumerate(steps):
            for _ in range(100):
                for _ in range(100):
                    pass

    # Each reading of the clock finds a millisecond gone, so a step takes 0.1 s.
    clock = itertools.count(0, 0.001)
    monkeypatch.setattr(interpreter.time, "thread_time", lambda: next(clock))
    monkeypatch.setattr(interpreter.Account, "seconds_left", 1.0)
    monkeypatch.setattr(interpreter, "PATIENCE", 1.0)
    interpreter.attempt(total, (np.zeros(5),), account := interpreter.Account())
    assert account.spent == pytest.approx(0.5, rel=0.05)
    with pytest.raises(interpreter.Declined):
        interpreter.attempt(total, (np.zeros(50),), account := interpreter.Account())
    assert account.spent < 0.1


def test_multiply_add_rounds_once():
    a, b = np.random.default_rng(0).normal(size=(2, 200))
    for each in zip(a, b, -a * b * (1 + 1e-9)):
        x, y, z = map(Fraction, each)
        assert multiply_add(*each) == float(x * y + z)


def test_min_and_max_are_those_of_python():
    @kernel
    def total(a, b, whole):
        return min(a, b), max(a, b), max(a, whole, b), min(whole, 3)

    for args in [(1.5, np.nan, 7), (np.nan, -1.5, 0), (2.5, -2.5, -4)]:
        assert_array_equal(total(*args), total.py_func(*args))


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
