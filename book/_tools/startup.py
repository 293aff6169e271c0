"""A kernel runs this before a chapter. What it prints goes into no cell's output.

matplotlib reports on stderr if its first scan of the fonts is slow, or if it cannot use
its cache folder. From a cell, that would fail the build.
"""

__import__("matplotlib.font_manager")  # Leaves no name for a chapter to lean on.
