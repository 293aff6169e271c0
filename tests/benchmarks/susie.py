"""susieR, run through Rscript, and the real genotypes that come with it."""

import hashlib
import os
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

SCRIPT = Path(__file__).with_suffix(".R")
MOST_SETS = 10
BLOCK = 25  # Problems in one run of R, so that a long comparison can be resumed.


class Fit(NamedTuple):
    seconds: float  # Of processor time.
    prob: np.ndarray  # NaN for a column that was left out.
    sets: list


def _evaluate(code):
    command = ["Rscript", "-e", code]
    return subprocess.run(command, capture_output=True, text=True).stdout


def version():
    """That of susieR and the BLAS under it, or nothing if it or R is missing."""
    blas = "basename(dirname(sessionInfo()$BLAS))"
    code = f"cat(sprintf('%s (BLAS: %s)', packageVersion('susieR'), {blas}))"
    return _evaluate(code) if shutil.which("Rscript") else ""


def genotypes(name="N3finemapping"):
    """Real genotypes, from the copy that comes with susieR."""
    code = f"data({name}, package='susieR'); write.table({name}$X, '', row.names=F)"
    return np.loadtxt(_evaluate(code).splitlines()[1:])


def fit(method, problems, keep=None):
    """A `Fit` for each problem, by one of the methods of susie.R.

    Fits that are in the folder `keep` are reused.
    """
    blocks = (problems[k : k + BLOCK] for k in range(0, len(problems), BLOCK))
    return [each for block in blocks for each in _fit_block(method, block, keep)]


def _fit_block(method, problems, keep):
    files = {
        f"{name}{k}": np.asarray(getattr(problem, name), dtype=float).T.tobytes()
        for k, problem in enumerate(problems, 1)
        for name in "Xyn"
    }
    digest = hashlib.sha256(b"".join(files.values())).hexdigest()[:16]
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        kept = Path(keep or folder) / f"{method}-{digest}.npz"
        if not kept.exists():
            for name, content in files.items():
                (folder / name).write_bytes(content)
            command = ["Rscript", SCRIPT, folder, method, str(len(problems))]
            one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
            subprocess.run(command, check=True, env=one_thread)
            fits = (folder / f"fit{k + 1}" for k in range(len(problems)))
            np.savez(kept, *map(np.fromfile, fits))
        with np.load(kept) as rows:
            return [_read_fit(row[0], *np.split(row[1:], 2)) for row in rows.values()]


def _read_fit(seconds, prob, bits):
    sets = (np.flatnonzero(bits.astype(int) >> k & 1) for k in range(MOST_SETS))
    return Fit(seconds, prob, [members for members in sets if members.size])
