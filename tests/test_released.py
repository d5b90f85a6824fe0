"""What release 0.1 offered still works. The files in tests/released were taken from that release."""

import pickle
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

from hrfna_hdl import Config

RELEASED = Path(__file__).parent / "released"
NAMES = dict(line.split(":") for line in (RELEASED / "names.txt").read_text().splitlines())


@pytest.mark.parametrize("path", NAMES)
def test_a_module_imports_with_its_names(path):
    module = import_module(path)
    assert [name for name in NAMES[path].split() if not hasattr(module, name)] == []


def test_an_old_path_gives_the_same_objects():
    assert import_module("hrfna_hdl.config") is import_module("hrfna_hdl.spec.config")
    stored = pickle.dumps(Config(lanes=2), protocol=0).replace(b"hrfna_hdl.spec.config", b"hrfna_hdl.config")
    assert pickle.loads(stored) == Config(lanes=2)


def test_old_paths_work_as_the_first_import():
    program = (
        "from hrfna_hdl.baselines import models; import hrfna_hdl.model;"
        "hrfna_hdl.formats.FORMATS, hrfna_hdl.model.dot_product.dot_word"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
