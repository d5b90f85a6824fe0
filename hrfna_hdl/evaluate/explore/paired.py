"""Candidate moduli for `matmul`: one power of two, and odd ones that are narrow enough to pair their products."""

from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice

from ...blocks.dsp48e2 import NARROW
from ...errors import InputError
from ...kernels.matmul.spec import Scaling
from ...spec.config import MAX_CHANNELS, Config
from ...spec.moduli import capacity, cheap_moduli

_ODD = tuple(islice(cheap_moduli(NARROW - 1), MAX_CHANNELS - 1))
_ODD_IN_LUTS = (7, 10)  # bits; the narrow ones may run out
_POWER_IN_LUTS = 12
_MOST_CAPACITY = 320


def _power(odd: tuple[int, ...], needed: int, widths: range) -> tuple[int, ...] | None:
    """With the least power of two that gives that capacity."""
    return next((moduli for width in widths if capacity(moduli := (1 << width, *odd)) >= needed), None)


def _in_dsps(needed: int) -> tuple[int, ...]:
    sets = (_power(_ODD[:count], needed, range(_ODD_IN_LUTS[-1] + 1, NARROW + 1)) for count in range(len(_ODD)))
    return next(filter(None, sets))


def _in_luts(kept: int, needed: int) -> tuple[int, ...] | None:
    """That many DSP channels, and the rest in LUTs, where a power of two is cheapest."""
    for width in _ODD_IN_LUTS:
        odd, more = _ODD[:kept], cheap_moduli(width, _ODD[:kept])
        while not (moduli := _power(odd, needed, range(2, _POWER_IN_LUTS + 1))) and (modulus := next(more, None)):
            odd += (modulus,)
        if moduli:
            return moduli
    return None


def _configured(start: Config, moduli: tuple[int, ...] | None, lut_width: int) -> Config | None:
    """If `matmul` takes them."""
    if moduli is None:
        return None
    try:
        config = replace(start, matmul_moduli=moduli, lut_width=lut_width)
        Scaling.of(config)
    except InputError:
        return None
    return config


def paired_configs(start: Config, met: Callable[[Config], bool]) -> Iterator[Config]:
    """Each number of full DSP channels, and then the narrower set and the mixes with LUTs that just meet a target."""

    def suffices(needed: int) -> bool:
        config = _configured(start, _in_dsps(needed), _ODD_IN_LUTS[-1])
        return config is not None and met(config)

    needed = bisect_left(range(_MOST_CAPACITY), True, key=suffices)  # more bits are never worse, but for luck
    reached = needed < _MOST_CAPACITY
    most = len(_in_dsps(max(capacity(start.matmul_moduli), needed * reached)))
    sets = [(1 << NARROW, *_ODD[:count]) for count in range(most)] + [_in_dsps(needed)] * reached
    yield from filter(None, (_configured(start, moduli, _ODD_IN_LUTS[-1]) for moduli in sets))
    channels = len(_in_dsps(needed))
    for kept in sorted({0, max(channels - 2, 0), channels - 1}) if reached else ():
        # Sets of one capacity differ by a part of a bit.
        configs = (_configured(start, _in_luts(kept, needed + spare), _POWER_IN_LUTS) for spare in (0, 1, 2))
        yield from islice(filter(met, filter(None, configs)), 1)
