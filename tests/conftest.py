import json
import os
from dataclasses import dataclass

import pytest
from hypothesis import settings

from hrfna_hdl.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# Every command that a test starts would otherwise spend a tenth of a second on a pool of threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@dataclass
class Finished:
    status: int
    out: str
    err: str

    @property
    def json(self):
        """Standard output, which must be one object of strict JSON."""
        return json.loads(self.out, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


@pytest.fixture
def hrfna(capsys, tmp_path, monkeypatch):
    """Runs a command in this process and in `tmp_path`, and checks its exit status."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        capsys.readouterr()
        finished = Finished(main([str(argument) for argument in arguments]), *capsys.readouterr())
        assert finished.status == status, finished.out + finished.err
        return finished

    return run
