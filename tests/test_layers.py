import re
from pathlib import Path

import pytest

import bsdlib

PACKAGE = Path(bsdlib.__file__).parent
LAYERS = [
    {"_types"},
    {"_warnings", "_cutoffs", "_native"},
    {"_inputs"},
    {"_covariances", "_results"},
    {"_problem", "_two_groups"},
    {"_stepping"},
    {"_guarantee", "_maximum", "_search"},
    {"_fitting"},
    {"_posterior", "literal"},
    {"_procedures"},
    {"_simulation"},
]


@pytest.mark.parametrize("level", range(len(LAYERS)))
def test_imports_run_one_way(level):
    for name in LAYERS[level]:
        files = [*PACKAGE.glob(f"{name}.py"), *PACKAGE.glob(f"{name}/**/*.py")]
        source = "".join(path.read_text(encoding="utf-8") for path in files)
        imported = set(re.findall(r"from bsdlib(?:\.| import )(\w+)", source))
        assert files and imported <= {name}.union(*LAYERS[:level])
