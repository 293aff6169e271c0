import re
from pathlib import Path

import pytest

import bsdlib

PACKAGE = Path(bsdlib.__file__).parent
LAYERS = [
    {"_core"},
    {"_covariances"},
    {"_stepping"},
    {"_paper"},
    {"_noise"},
    {"_differences", "_error_control", "_max_t", "_events", "_selection"},
    {"_simulation", "literal"},
]


@pytest.mark.parametrize("level", range(len(LAYERS)))
def test_imports_run_one_way(level):
    for name in LAYERS[level]:
        files = list(PACKAGE.glob(f"{name}/**/*.py"))
        source = "".join(path.read_text(encoding="utf-8") for path in files)
        imported = set(re.findall(r"from bsdlib(?:\.| import )(\w+)", source))
        assert files and imported <= {name}.union(*LAYERS[:level])


def test_every_folder_has_a_layer():
    folders = {path.parent.name for path in PACKAGE.glob("*/__init__.py")}
    assert folders == set().union(*LAYERS)


def test_public_classes_hide_the_layout():
    public = [getattr(bsdlib, name) for name in bsdlib.__all__]
    assert {each.__module__ for each in public if isinstance(each, type)} == {"bsdlib"}


def test_other_folders_use_only_the_interface_of_a_covariance():
    files = set(PACKAGE.rglob("*.py")) - set(PACKAGE.glob("_covariances/**/*.py"))
    source = "".join(path.read_text(encoding="utf-8") for path in files)
    used = set(re.findall(r"\b(?:cov|structure)\.(_\w+)", source))
    declared = {*vars(bsdlib.Covariance), *bsdlib.Covariance.__annotations__}
    assert used and used <= declared
