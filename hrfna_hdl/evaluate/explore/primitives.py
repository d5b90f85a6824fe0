"""How many of a 7-series part's DSPs, block RAMs and LUT memories Yosys spends on one operator or memory."""

from collections import Counter
from collections.abc import Sequence

from ...hdl import bits_for
from ...hdl.expressions import Term

DSP_ACCUMULATOR = 48
DSP_PRE_ADDER = 25
SHORTEST_SHIFT_REGISTER = 3

_DSP_PORTS, _DSP_SLICE, _NARROWEST_DSP_PRODUCT = (25, 18), 17, 9
_RAMB18_SHAPES = ((512, 36), (1024, 18), (2048, 9), (4096, 4), (8192, 2), (16384, 1))
_LUTS_WORTH_A_RAMB18 = 64
_URAM_DEPTH, _URAM_WIDTH = 4096, 72


def dsps(left: Term, right: Term, width: int) -> Counter[str]:
    if any(side.low == side.high and abs(side.low).bit_count() <= 1 for side in (left, right)):
        return Counter()
    sizes = sorted((bits_for(min(side.low, -1), side.high) for side in (left, right)), reverse=True)
    if min(width, sum(sizes)) < _NARROWEST_DSP_PRODUCT:
        return Counter(add=sizes[0] * sizes[1])
    rows, columns = (1 + max(0, -((port - size) // _DSP_SLICE)) for size, port in zip(sizes, _DSP_PORTS, strict=True))
    return Counter(dsp=rows * columns, add=(rows - 1) * sum(sizes))


def shift_register(width: int, length: int) -> Counter[str]:
    return Counter(lut=width * -(-length // 32))


def _ramb18s(width: int, depth: int) -> int:
    return min(-(-depth // words) * -(-width // bits) for words, bits in _RAMB18_SHAPES)


def ram(width: int, depth: int, attribute: str) -> Counter[str]:
    """For one read port."""
    if "ultra" in attribute:
        return Counter(uram=-(-depth // _URAM_DEPTH) * -(-width // _URAM_WIDTH))
    luts = 4 * -(-width // 6) if depth <= 32 else 4 * -(-width // 3) * -(-depth // 64)
    blocks = _ramb18s(width, depth)
    if "block" in attribute or (luts > _LUTS_WORTH_A_RAMB18 * blocks and "distributed" not in attribute):
        return Counter(ramb18=blocks)
    return Counter(lut=luts, mux=width * (depth // 128))


def rom(contents: Sequence[int], attribute: str) -> Counter[str]:
    width = max(contents).bit_length()
    if '"block"' in attribute:
        return Counter(ramb18=_ramb18s(width, len(contents)))
    columns = {tuple(word >> bit & 1 for word in contents) for bit in range(width)}
    return Counter(lut=sum(len(set(column)) > 1 for column in columns) * -(-len(contents) // 64))
