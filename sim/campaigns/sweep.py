"""Random configurations, of which each must cosimulate or be refused with its cause."""

import math
import random
import traceback
from typing import Any, NamedTuple

from hrfna_hdl.designs import DESIGNS
from hrfna_hdl.errors import InputError
from hrfna_hdl.flow.cosim import cosimulate
from hrfna_hdl.flow.rtl import build_rtl
from hrfna_hdl.kernels.rk4.ode import System
from hrfna_hdl.resources import SHIPPED
from hrfna_hdl.spec.config import ROUNDINGS, Config
from hrfna_hdl.spec.formats import FORMATS
from hrfna_hdl.spec.moduli import capacity

PASSED, REFUSED, FAILED = "passed", "refused", "failed"
_SYSTEMS = ("van_der_pol", "lorenz", "duffing", "lotka_volterra", "pendulum", "kepler")
_KERNEL_TURNS = {1: "dot", 2: "matmul", 3: "gemm", 4: "core", 6: "exact_dot", 7: "matmul", 9: "rk4"}
_TIMEOUT = 3600


class Trial(NamedTuple):
    design: str
    status: str
    detail: str
    replay: str


def _moduli(rng: random.Random, bits: int) -> list[int]:
    """About that many bits: of one width or mixed, near powers of two or anywhere. Few sets are faulty."""
    widths = rng.choice([[18], [rng.randint(8, 24)], [rng.randint(16, 24)], range(2, 25), range(14, 25)])
    near, taken = rng.choice([0, 0.7, 1]), [1 if rng.random() < 0.1 else 2]
    while len(taken) == 1 or capacity(taken[1:]) < bits:
        power = 1 << rng.choice(widths)
        modulus = power + rng.choice([-1, -1, 1]) * rng.randint(0, 99) if rng.random() < near else rng.randint(2, power)
        if 2 <= modulus <= 1 << 24 and all(math.gcd(modulus, other) == 1 for other in taken):
            taken.append(modulus)
    return taken[1:] + [rng.choice([1, 2 * taken[1]])] * (rng.random() < 0.03)


def random_settings(seed: int) -> dict[str, Any]:
    """Keys of a configuration. Sizes stay small, so that a bench can fill every buffer."""
    rng = random.Random(f"configuration {seed}")
    format = rng.choices(list(FORMATS), [8, 1, 12, 12])[0]
    precision, lanes = FORMATS[format].precision, rng.choice([1, 1, 1, 2, 2, 3, 4, 5])
    moduli = _moduli(rng, rng.randint(4, 40) if rng.random() < 0.1 else 3 * precision + rng.randint(14, 30))
    optional: dict[str, Any] = {
        "exponent_width": rng.randint(4, 20),
        "threshold": capacity(moduli) - rng.choice([0, 1, 1, 2, 3, 5, 8, 12]),
        "step": rng.choice([1, 2, 3, 5, 8, 13]),
        "rounding": rng.choice(ROUNDINGS),
        "lut_width": rng.choice([0, 4, 8, 12, 16]),
        "power_lut_width": rng.choice([12, 18]),
        "floor_bits": rng.randint(1, precision + 10),
        "accumulators": rng.choice([1, 2, 3, 5, 8]),
        "max_length": rng.choice([16, 17, 100, 1000, 1 << 32]),
        "max_inner": rng.choice([1, 2, 7, 33, 1000]),
        "mode": rng.choice(["exact", "fast"]),
        "primitives": rng.choice(["none", "dsp48e2"]),
        "max_columns": rng.choice([1, 2, 5, 100]),
        "exact_lanes": rng.choice([1, 2, 4]),
        "result_format": rng.choice(["same", "fp32", "fp64"]),
        "max_rounds": rng.choice([1, 2]),
        "converters": lanes * rng.choice([1, 2, 2]),
        "block_inner": rng.choice([1, 8, 40]),
        "buffer_ram": rng.choice(["block", "ultra"]),
    }
    always: dict[str, Any] = {
        "format": format,
        "moduli": moduli,
        "lanes": lanes,
        "array": [*rng.choices([1, 1, 2, 3], k=2), lanes * rng.choice([1, 1, 2]) + (rng.random() < 0.05)],
        "buffer_depth": rng.choice([4, 4, 8, 8, 16, 32, 64, 128, 12]),
        "trajectories": rng.choice([1, 2, 3, 5, 8, 13]),
    }
    if rng.random() < 0.5:
        optional["matmul_moduli"] = _moduli(rng, rng.randint(10, 3 * precision + 20))
    optional["converters"] = min(optional["converters"], always["array"][2])  # more would nearly always be refused
    chosen = {key: value for key, value in optional.items() if rng.random() < 0.5}
    return always | chosen | {"pipelines": rng.choice([1, 1, 2, 3])}


def design_for(seed: int) -> str:
    """Of every ten seeds, seven go to kernels; the blocks take turns at the others."""
    blocks = [name for name, design in DESIGNS.items() if design.kind == "block"]
    return _KERNEL_TURNS.get(seed % 10) or blocks[seed % len(blocks)]


def try_configuration(seed: int, name: str) -> Trial:
    """Under Icarus, whose benches see an X. Only an InputError is a refusal; any other exception fails."""
    settings, design = random_settings(seed), DESIGNS[name]
    example = f"examples/{random.Random(seed).choice(_SYSTEMS)}.toml"
    flags = (f"--{key.replace('_', '-')} {str(value).strip('[]').replace(' ', '')}" for key, value in settings.items())
    replay = " ".join([f"hrfna cosim {name} --seed {seed}", *flags, *[f"--system {example}"] * design.takes_system])
    try:
        rtl = build_rtl(design, Config(**settings), System.load(SHIPPED / example))
    except InputError as refusal:
        return Trial(name, REFUSED, str(refusal), replay)
    except Exception:
        return Trial(name, FAILED, traceback.format_exc(), replay)
    outcome = cosimulate(rtl, "icarus", seed, timeout=_TIMEOUT)
    return Trial(name, PASSED if outcome.passed else FAILED, outcome.failures, replay)
