"""The self-test that runs a kernel on the board."""

from ..flow.rtl import Rtl

SELF_TESTED: tuple[str, ...] = ()


def selftest_verilog(rtl: Rtl) -> str:
    raise NotImplementedError
