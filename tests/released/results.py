"""Prints checksums of results on seeded data. results.txt is what it printed under release 0.1."""

import hashlib
import random
from pathlib import Path

import numpy as np

from hrfna_hdl import Config
from hrfna_hdl.model import Hybrid, dot, rk4
from hrfna_hdl.ode import System


def values(rng, count, spread):
    return [
        (rng.getrandbits(54) - 2**53) * 2.0 ** (rng.getrandbits(8) % spread - 53 - spread // 2) for _ in range(count)
    ]


def show(name, *arrays):
    print(name, hashlib.sha256(repr([np.asarray(array).tolist() for array in arrays]).encode()).hexdigest()[:16])


for format, widest in {"fp32": 120, "fp64": 250, "fp16": 14, "bf16": 120}.items():
    rng, config = random.Random(1), Config(format=format)
    x, y = ([values(rng, 70, spread) for spread in (1, 8, widest) for _ in range(10)] for _ in "xy")
    result = dot(x, y, config)
    show(f"dot {format}", result.value, result.error_bound, result.lossless, result.normalizations)
    number = Hybrid(x[12], config) * y[12] * x[13] + y[25]
    show(f"Hybrid {format}", number.to_float(), number.inexact)
    for path in sorted(Path(__file__).parent.glob("examples/*.toml")):
        if "[derivatives]" in path.read_text():
            show(f"rk4 {path.stem} {format}", *(s.state for s in rk4(System.load(path), 40, every=10, config=config)))
