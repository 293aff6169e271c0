"""bsdlib alone, installed outside the checkout. These need a package index."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.install
ROOT = Path(__file__).parents[1]
USE = """
import doctest, importlib.util, pathlib, sys
import bsdlib

package = pathlib.Path(bsdlib.__file__).parent
assert package.is_relative_to(sys.prefix) and (package / "py.typed").exists()
for name in ("sympy", "statsmodels", "sphinx", "distributed", "book", "tests"):
    assert importlib.util.find_spec(name) is None, name
failed, tried = doctest.testfile("README.md", module_relative=False)
assert tried and not failed
table = bsdlib.simulate({"": bsdlib.AR1(50, 0.7)}, [0.2], replicates=200)
assert table.procedure[table.misclassification.idxmin()] in ("BSD", "MRD")
# Small calls compile nothing, so the cache needs a large one.
assert not bsdlib.mrd([0.0] * 10**6, bsdlib.AR1(10**6, 0.7)).rejected.any()
"""


def run(*command, **options):
    subprocess.run(list(map(str, command)), check=True, **options)


def install(folder, requirement):
    run(sys.executable, "-m", "venv", folder / "env")
    python = folder / "env" / "bin" / "python"
    run(python, "-m", "pip", "install", "--quiet", "--no-compile", requirement)
    shutil.copy(ROOT / "README.md", folder)
    return python


def test_from_a_git_url(tmp_path):
    run(install(tmp_path, f"git+{ROOT.as_uri()}"), "-c", USE, cwd=tmp_path)


def test_from_a_wheel_in_a_read_only_place(tmp_path):
    run(
        sys.executable,
        "-m",
        "build",
        "--outdir",
        tmp_path,
        ROOT,
        stdout=subprocess.DEVNULL,
    )
    python = install(tmp_path, next(tmp_path.glob("*.whl")))
    package = next(tmp_path.glob("env/lib/*/site-packages/bsdlib"))
    # Permissions do not stop root. A file in the place of each cache folder does.
    for module in package.rglob("__init__.py"):
        (module.parent / "__pycache__").touch()
    blocked, writable = tmp_path / "blocked", tmp_path / "cache"
    blocked.touch()
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    for home in (str(blocked), str(writable)):
        places = {"HOME": home, "XDG_CACHE_HOME": home}
        run(python, "-c", USE, cwd=tmp_path, env=environment | places)
    assert any(writable.rglob("*.nbc")) and not any(package.rglob("*.nbc"))
