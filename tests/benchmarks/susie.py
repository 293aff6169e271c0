"""susieR, run through Rscript, and simulated traits to compare with it on."""

import hashlib
import os
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

import bsdlib

SCRIPT = Path(__file__).with_suffix(".R")
MOST_SETS = 10
BLOCK = 25  # Responses in one run of R, so that a long comparison can be resumed.


class Fit(NamedTuple):
    seconds: float  # Of processor time.
    prob: np.ndarray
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


def chain(columns, rng):
    return bsdlib.AR1(columns, 0.98).sample(600, rng)


def trait(X, rng):
    """A response and its true columns, which explain 10% to 40% of its variance."""
    sizes = rng.normal(size=rng.integers(1, 6))
    true = rng.choice(X.shape[1], len(sizes), replace=False)
    mean, share = X[:, true] @ sizes, rng.uniform(0.1, 0.4)
    noise = mean.std() * np.sqrt(1 / share - 1)
    return mean + rng.normal(0, noise, len(X)), true


def fit(X, responses, refine=False, keep=None):
    """A `Fit` for each response. Fits that are in the folder `keep` are reused."""
    blocks = (responses[k : k + BLOCK] for k in range(0, len(responses), BLOCK))
    return [each for block in blocks for each in _fit_block(X, block, refine, keep)]


def _fit_block(X, responses, refine, keep):
    data = {"X": X.T.tobytes(), "Y": np.array(responses).tobytes()}
    digest = hashlib.sha256(b"".join([*data.values(), bytes([refine])])).hexdigest()
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(keep or temporary) / digest[:16]
        if not (folder / "fits").exists():
            folder.mkdir(parents=True, exist_ok=True)
            for name, content in data.items():
                (folder / name).write_bytes(content)
            command = ["Rscript", SCRIPT, folder, str(len(X)), str(refine)]
            one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
            subprocess.run(command, check=True, env=one_thread)
        rows = np.fromfile(folder / "fits").reshape(len(responses), -1)
    return [_read_fit(row[0], *np.split(row[1:], 2)) for row in rows]


def _read_fit(seconds, prob, bits):
    sets = (np.flatnonzero(bits.astype(int) >> k & 1) for k in range(MOST_SETS))
    return Fit(seconds, prob, [members for members in sets if members.size])
