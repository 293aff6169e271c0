import matplotlib

from bsdlib._native import interpreter

matplotlib.use("Agg")
# Small problems would seldom reach the machine code, which is the product.
# tests/native/test_interpreter.py holds the interpreted answers to the compiled ones.
interpreter.PATIENCE = 0
