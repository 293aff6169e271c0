import gc

import matplotlib

from bsdlib._core.native import jit

matplotlib.use("Agg")
# Small problems would seldom reach the machine code, which is the product.
# tests/core/native/test_modes.py holds the interpreted answers to the compiled ones.
jit.PATIENCE = 0
# The compiler leaves millions of objects, and each full collection visits them all.
gc.set_threshold(50_000)
