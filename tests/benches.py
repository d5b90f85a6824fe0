"""What the tests of every design do with its bench."""

from hrfna_hdl.designs import DESIGNS
from hrfna_hdl.flow.cosim import cosimulate
from hrfna_hdl.flow.rtl import build_rtl

STREAM_KERNELS = [name for name, design in DESIGNS.items() if design.kind == "kernel" and name != "gemm"]


def check_bench(name, config, only="", *, simulator="icarus", system=None):
    outcome = cosimulate(build_rtl(DESIGNS[name], config, system), simulator, only=only)
    assert outcome.passed, outcome.failures
