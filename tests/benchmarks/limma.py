"""limma and sva, run through Rscript, and the expression data of Bioconductor."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

SCRIPT = Path(__file__).with_suffix(".R")


class Fit(NamedTuple):
    seconds: float  # Of processor time.
    p: np.ndarray


def versions():
    """Those of limma and sva, or nothing if R or either is missing."""
    code = "cat(sprintf('limma %s, sva %s', packageVersion('limma'), "
    command = ["Rscript", "-e", code + "packageVersion('sva')))"]
    if not shutil.which("Rscript"):
        return ""
    return subprocess.run(command, capture_output=True, text=True).stdout


def load(package, data, values, labels):
    """A row for each sample, and its label. `values` and `labels` are R expressions."""
    with tempfile.TemporaryDirectory() as folder:
        code = (
            f"data({data}, package='{package}'); "
            f"writeBin(as.vector({values}), 'values'); "
            f"writeLines(as.character({labels}), 'labels')"
        )
        subprocess.run(["Rscript", "-e", code], cwd=folder, check=True)
        names = pd.Series(Path(folder, "labels").read_text().splitlines())
        return np.fromfile(Path(folder, "values")).reshape(len(names), -1), names


def fit(tables, with_sva=False):
    """A `Fit` for each pair of a table and its groups, which are 0 or 1."""
    with tempfile.TemporaryDirectory() as folder:
        with Path(folder, "tables").open("wb") as file:
            for Y, groups in tables:
                np.concatenate([Y.shape, groups, Y.ravel()]).tofile(file)
        one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
        command = ["Rscript", SCRIPT, folder, str(with_sva)]
        subprocess.run(command, check=True, env=one_thread)
        ends = np.cumsum([1 + Y.shape[1] for Y, _ in tables])
        rows = np.split(np.fromfile(Path(folder, "fits")), ends[:-1])
    return [Fit(row[0], row[1:]) for row in rows]
