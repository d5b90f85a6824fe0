"""How much a full run measures, and how much a quick one."""

from dataclasses import dataclass

from ..flow.yosys import FAMILIES
from .matrices import Shape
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
    dense: tuple[str, ...]  # the NAME of each examples/zcu104_NAME.toml
    seeds: tuple[int, ...]
    device_shape: Shape = (1024, 1024, 256)  # M, K and N of the product that those arrays compute
    core_vectors: int = 0  # of each kind of data, for `core` beside `dot`
    kinds: tuple[tuple[str, Shape], ...] = ()  # the other products of the exact arrays, from `matrices`
    gemm_kinds: tuple[str, ...] = ()  # those that also run from memory to memory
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
    synthesized=("matmul", "float_mac", "bfp_mac", "bfp_paired_mac", "dot", "exact_dot", "float_dot", "bfp_dot"),
    families=FAMILIES,
    dense=("fp32", "fp32_fast", "fp64"),
    seeds=(1,),
    core_vectors=8,
    kinds=(
        ("directed", (1024, 1024, 256)),
        ("orthogonality", (1024, 1024, 256)),
        ("inverse", (1024, 1024, 256)),
        ("residual", (1024, 1024, 256)),
        ("kernel", (1024, 1024, 256)),
        ("factor", (1024, 1024, 256)),
        ("modes", (21, 1024, 256)),
        ("long", (1024, 2048, 256)),
        ("longest", (1024, 4096, 256)),
        ("short", (1024, 64, 256)),
        ("narrow", (1024, 1024, 4)),
        ("vector", (1024, 1024, 1)),
    ),
    gemm_kinds=("plain", "inverse", "kernel"),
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
        "the area of matmul, exact_dot, bfp_dot and bfp_paired_mac, and all of xcup",
        "the arrays that fill a ZCU104",
        "routed clock rates",
        "the paper's own datapath, core",
    ),
)
