"""A kernel runs this before a chapter. What it prints goes into no cell's output.

It imports no name, so that a chapter has none to lean on.
"""

# Imports and the compiler make millions of objects, and a collection visits them all.
__import__("gc").set_threshold(50_000)
# matplotlib reports on stderr if its first scan of the fonts is slow, or if it cannot
# use its cache folder. From a cell, that would fail the build.
__import__("matplotlib.font_manager")
