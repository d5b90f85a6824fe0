"""How much a full run measures, and how much a quick one."""

from dataclasses import dataclass

from ..flow.nextpnr import SEEDS
from ..flow.yosys import FAMILIES
from .workloads import DISTRIBUTIONS


@dataclass(frozen=True, kw_only=True)
class Plan:
    lengths: tuple[int, ...]
    vectors: int  # of each length and distribution
    sizes: tuple[int, ...]
    steps: int
    simulator: str
    simulated_data: tuple[str, ...]
    simulated_lengths: tuple[int, ...]
    simulated_sizes: tuple[int, ...]
    simulated_steps: int
    synthesized: tuple[str, ...]
    families: tuple[str, ...]
    dense: tuple[str, ...]  # formats
    seeds: tuple[int, ...]
    left_out: tuple[str, ...] = ()


FULL = Plan(
    lengths=(1024, 4096, 16384, 65536),
    vectors=64,
    sizes=(64, 128),
    steps=10**6,
    simulator="verilator",
    simulated_data=tuple(DISTRIBUTIONS),
    simulated_lengths=(1024, 65536),
    simulated_sizes=(64, 128),
    simulated_steps=1000,
    synthesized=("matmul", "float_mac", "bfp_mac", "dot", "float_dot", "bfp_dot", "rk4"),
    families=FAMILIES,
    dense=("fp32", "fp64"),
    seeds=SEEDS,
)

QUICK = Plan(
    lengths=(1024, 4096, 16384, 65536),
    vectors=8,
    sizes=(64, 128),
    steps=10**4,
    simulator="icarus",
    simulated_data=("normal",),
    simulated_lengths=(4096,),
    simulated_sizes=(16,),
    simulated_steps=10,
    synthesized=("dot", "float_mac", "bfp_mac", "float_dot"),
    families=("xc7",),
    dense=(),
    seeds=(),
    left_out=(
        "RK4 beyond 10,000 steps",
        "all but 8 dot products of each length",
        "cycles at full size and on wide data",
        "the area of matmul, rk4 and bfp_dot, and all of xcup",
        "how many HRFNA multiply-accumulates fit a ZCU104",
        "routed clock rates",
    ),
)
