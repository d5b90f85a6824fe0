"""What the tests of every design do with its bench."""

from hrfna_hdl.designs import DESIGNS
from hrfna_hdl.flow.cosim import cosimulate
from hrfna_hdl.flow.rtl import build_rtl


def check_bench(name, config, only="", *, simulator="icarus", system=None):
    outcome = cosimulate(build_rtl(DESIGNS[name], config, system), simulator, only=only)
    assert outcome.passed, outcome.failures
