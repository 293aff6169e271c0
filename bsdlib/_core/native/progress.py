"""Signs of progress, shown only where a person is watching."""

import contextlib
import sys
from collections.abc import Iterator
from typing import Any

from tqdm import tqdm


def _someone_is_watching() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if kernel := getattr(shell, "kernel", None):
        # Jupyter accepts typed input; tools that only execute a notebook do not.
        return bool(kernel.get_parent().get("content", {}).get("allow_stdin"))
    return sys.stderr is not None and sys.stderr.isatty()


def progress_bar(total: int, show: bool | None) -> Any:
    shown = _someone_is_watching() if show is None else show
    return tqdm(total=total, unit=" data sets", leave=False, disable=not shown)


@contextlib.contextmanager
def notice(text: str) -> Iterator[None]:
    """Show a line of text for as long as the block runs."""
    if not (text and _someone_is_watching()):
        yield
        return
    print(f"\r{text}", end="", file=sys.stderr, flush=True)
    try:
        yield
    finally:
        print(f"\r{' ' * len(text)}\r", end="", file=sys.stderr, flush=True)
