"""Vivado refuses a variable of more than a million bits (Synth 8-4556), unless it is told to allow one."""

import math
import re
from collections.abc import Iterable

MAX_VARIABLE_BITS = 1_000_000
_RANGE = r"\[(\d+):(\d+)\]"
_DECLARATION = re.compile(rf"\b(?:reg|wire|localparam|parameter)(?: signed)? *(?:{_RANGE})? *\w+ *(?:{_RANGE})?")


def largest_variable(sources: Iterable[str]) -> int:
    """The bits of the largest vector or array that generated Verilog declares."""
    sizes = (
        math.prod(abs(int(left) - int(right)) + 1 for left, right in (bounds[:2], bounds[2:]) if left)
        for text in sources
        for bounds in _DECLARATION.findall(text)
    )
    return max(sizes, default=0)
