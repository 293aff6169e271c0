import os
import pickle
import runpy
import subprocess
import sys
from pathlib import Path

import pytest
from numpy.testing import assert_equal

SCRIPT = Path(__file__).with_name("every_procedure.py")


@pytest.mark.slow
def test_every_procedure_gives_the_same_bits_without_the_compiler():
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    output = subprocess.check_output([sys.executable, SCRIPT], env=environment)
    assert_equal(pickle.loads(output), runpy.run_path(SCRIPT)["tables"]())
