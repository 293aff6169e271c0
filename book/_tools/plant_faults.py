"""Break a copy of the engine in one place at a time, and see which chapters notice.

Only a failed assertion counts, which is stricter than nbval: that also fails when
a stored output changes. A fault in the guarantee of `control_fdr` must be caught by the
exact tests of its conditions. Give words of some faults' names to plant only those.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError
from text import ROOT, chapters

# Each fault is a file of bsdlib, a piece of its source, and the replacement.
ENGINE_FAULTS = {
    "drop the square root in U": (
        "_stepping/residual.py",
        "abs(residual) / math.sqrt(variance)",
        "abs(residual) / variance",
    ),
    "drop the determinant term": (
        "_stepping/bayes_factor.py",
        "0.5 * log1p(ratio)",
        "0.0 * log1p(ratio)",
    ),
    "skip the dense update": (
        "_covariances/algebra/elimination.py",
        "shrink = over(-1.0, column[0])",
        "shrink = over(0.0, column[0])",
    ),
    "skip an AR(1) update": (
        "_covariances/ar1.py",
        "return max(before, 0), before + 1,",
        "return 0, 0,",
    ),
    "never take a pick back": (
        "_stepping/picks.py",
        "new = directions.best(pick)",
        "new = pick",
    ),
    "step BH down": (
        "_paper/rivals/p_value.py",
        '"BH": PValueRule(_one, step_up=True)',
        '"BH": PValueRule(_one, step_up=False)',
    ),
}
GUARANTEE_FAULTS = {
    "let the shares sum to over 1": (
        "_error_control/shares.py",
        "at.totals[opinion] += dot(",
        "at.totals[opinion] += 0.99 * dot(",
    ),
    "give each group the whole level": (
        "_error_control/lines.py",
        "part / self._z.size",
        "1.0",
    ),
    "leave some of x in the anchor": (
        "_error_control/lines.py",
        "- own * directions",
        "- 0.999 * own * directions",
    ),
    "hold the estimated scale still": (
        "_error_control/lines.py",
        "math.sqrt(1 + step * step / df)",
        "1.0",
    ),
    "count other groups where the data are": (
        "_error_control/budgets.py",
        "cov._reach(start, stop) if",
        "(start, stop) if",
    ),
    "keep the nodes from the ends of their intervals": (
        "_error_control/budgets.py",
        "(np.arange(tuning.NODES) + shift)",
        "(np.arange(tuning.NODES) + 0.25 + shift / 2)",
    ),
    "earn a one-sided budget everywhere": (
        "_error_control/budgets.py",
        "0.0 if tails.sides == 2 else highest_tail(tails)",
        "0.0",
    ),
    "overspend on a ladder": (
        "_error_control/ladders.py",
        "(np.diff(edges) / needs)",
        "(np.diff(edges) / (needs + 0.1))",
    ),
    "give the floor away free": (
        "_error_control/rule.py",
        "thresholds((1 - self._floor) * alpha,",
        "thresholds(alpha,",
    ),
    "reject a test whose need is not met": (
        "_error_control/step_up.py",
        "if need > left:",
        "if need > left + 1:",
    ),
}
FAULTS = ENGINE_FAULTS | GUARANTEE_FAULTS
# The chapters run in order until one notices, which is slow if that is a late one.
TRY_FIRST = {
    "skip the dense update": "computing",
    "skip an AR(1) update": "computing",
    "never take a pick back": "regression",
}


def chapter_that_notices(folder: Path, first: str | None) -> str | None:
    for chapter in sorted(chapters(), key=lambda path: path.stem != first):
        client = NotebookClient(nbformat.read(chapter, as_version=4))
        try:
            client.execute(env=os.environ | {"PYTHONPATH": str(folder)}, cwd=folder)
        except CellExecutionError as error:
            if error.ename == "AssertionError":
                return chapter.name
    return None


def condition_that_notices(folder: Path) -> str | None:
    shutil.copytree(ROOT / "tests", folder / "tests")
    shutil.copy(ROOT / "pyproject.toml", folder)
    report = subprocess.run(
        [
            sys.executable,
            "-m",
            "pytest",
            "-xq",
            "tests/error_control/test_conditions.py",
        ],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(folder), "COLUMNS": "300"},
        capture_output=True,
        text=True,
    ).stdout
    failure = re.search(
        r"^FAILED \S+::(\w+).* - (?:assert|AssertionError)", report, re.M
    )
    return failure[1] if failure else None


def main(words: list[str]) -> int:
    survivors = 0
    for name, (file, right, wrong) in FAULTS.items():
        if words and not any(word in name for word in words):
            continue
        with tempfile.TemporaryDirectory() as folder:
            copy = shutil.copytree(ROOT / "bsdlib", Path(folder, "bsdlib"))
            source = (copy / file).read_text()
            (copy / file).write_text(source.replace(right, wrong))
            if name in ENGINE_FAULTS:
                catcher = chapter_that_notices(Path(folder), TRY_FIRST.get(name))
            else:
                catcher = condition_that_notices(Path(folder))
        survivors += catcher is None
        print(
            f"{name}: {f'caught by {catcher}' if catcher else 'SURVIVED'}", flush=True
        )
    return survivors


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
