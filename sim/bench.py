"""The module that cocotb loads: the tests of the job's bench.

They are listed in `tests.json` before any of them runs, so that `cosimulate` can tell when one was left out.
"""

import json
from importlib import import_module
from pathlib import Path

from cocotb.regression import Test, TestGenerator


def _tests() -> list[Test]:
    design = json.loads(Path("job.json").read_text())["design"]
    tests: list[Test] = []
    for member in vars(import_module(f"sim.{design}")).values():
        if isinstance(member, TestGenerator):
            tests += member.generate_tests()
        elif isinstance(member, Test):
            tests.append(member)
    return tests


TESTS = _tests()
Path("tests.json").write_text(
    json.dumps([{"name": test.name, "fullname": test.fullname, "on_request": test.skip} for test in TESTS])
)
globals().update({f"test_{index}": test for index, test in enumerate(TESTS)})  # where cocotb looks for them
