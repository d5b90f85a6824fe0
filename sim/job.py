"""What `hrfna cosim` asks of a bench."""

import json
import random
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from hrfna_hdl.designs import DESIGNS, Design
from hrfna_hdl.spec.config import Config


@dataclass(frozen=True)
class Job:
    design: Design
    config: Config
    system: Any
    component: Any  # asked for latency and port widths only, never for a result
    seed: int
    generator: str  # the version that wrote the Verilog

    @property
    def is_release_0_1(self) -> bool:
        """Such Verilog has other parts and queues inside, and its `matmul` takes no options."""
        return self.generator.startswith("0.1.")

    def random(self, purpose: str = "") -> random.Random:
        return random.Random(f"{self.seed} {purpose}")

    def numpy_random(self, purpose: str = "") -> np.random.Generator:
        return np.random.default_rng(self.random(purpose).getrandbits(64))


@cache
def job() -> Job:
    table = json.loads(Path("job.json").read_text())
    config, system = Config.from_table(table["config"]), None
    if table["system"]:
        from hrfna_hdl.ode import System

        system = System.from_table(table["system"])
    design = DESIGNS[table["design"]]
    return Job(design, config, system, design.component(config, system), table["seed"], table["generator"])


def require(condition: object, message: str) -> None:
    """An assertion whose message is all that the user sees."""
    if not condition:
        raise AssertionError(message)
