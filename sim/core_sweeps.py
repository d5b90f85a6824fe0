"""Programs that take each of the core's searches and tables through all its entries.

Each case is a short program of its own, which sets its threshold and the accumulators that it reads.
"""

import random
from collections.abc import Iterator
from itertools import product

from hrfna_hdl.kernels.core.spec import Scales
from hrfna_hdl.spec.config import Config

from .core_programs import ADD, MAC, MUL, Program, power_with_exponent
from .floats import rounding_sums

_BISECTED_BITS = 20  # of an integer, which is more than the evaluator sees


def _term(program: Program, target: int, factor: float, exponent: int, other: float = 1, opcode: int = MAC) -> None:
    """`factor * other * 2^exponent`."""
    program.do(opcode, target, factor * 2.0 ** (exponent // 2), other * 2.0 ** (exponent - exponent // 2))


def _add_integer(program: Program, target: int, integer: int, unit: int) -> None:
    """`integer * 2^unit`, as terms of the format's precision from the lowest up."""
    precision, size = program.format.precision, abs(integer)
    for low in range(0, size.bit_length(), precision):
        if part := size >> low & (1 << precision) - 1:
            length = part.bit_length() - 1
            _term(program, target, part / 2**length * (-1 if integer < 0 else 1), unit + low + length)


def _holding(program: Program, target: int, integer: int) -> None:
    """Make that the accumulator's integer, from subnormals: the product of the tiniest has the lowest exponent."""
    format, rest = program.format, integer - 1
    program.do(MUL, target, 1, 1)
    for low in range(0, rest.bit_length(), format.fraction_bits):
        part = abs(rest) >> low & (1 << format.fraction_bits) - 1
        program.do(MAC, target, part, 2.0 ** (format.tiniest_exponent + low), negate=rest < 0)


def _normalized(config: Config, integers: list[int], threshold: int) -> Iterator[Program]:
    """As many at a time as there are accumulators."""
    for first in range(0, len(integers), config.accumulators):
        program = Program(config)
        program.tune(config.capacity)
        for target, integer in enumerate(integers[first : first + config.accumulators]):
            _holding(program, target, integer)
        program.tune(threshold)
        program.read(*range(target + 1))
        yield program


def _sizes_and_zeros(config: Config, rng: random.Random) -> Iterator[Program]:
    """An integer of each size, and one that ends in each count of zeros and is normalized by just those."""
    threshold = 2 * config.step - 1
    bits = range(min(config.capacity, config.ieee.bias - config.ieee.tiniest_exponent) - threshold)
    odd = (1 << max(threshold - 2, 1)) + 1
    yield from _normalized(config, [rng.choice([1, -1]) * (odd << zeros) for zeros in bits], threshold)
    yield from _normalized(config, [rng.choice([1, -1]) * ((odd << 1 + bit) + 1) for bit in bits], threshold)


def _readings(config: Config, rng: random.Random) -> Iterator[Program]:
    """The rounding of each length of subnormal. Only a tie shows the bits below it."""
    half = config.ieee.tiniest_exponent - 1
    sums = [exponents for exponents in rounding_sums(rng, config.ieee) if {half, half + 1} & set(exponents)]
    for first in range(0, len(sums), 2 * config.accumulators):
        program = Program(config)
        program.tune(0)
        for target, exponents in enumerate(sums[first : first + 2 * config.accumulators]):
            for place, exponent in enumerate(reversed(exponents)):
                _term(program, target, 1, exponent, opcode=MAC if place else MUL)
            if (target + 1) % config.accumulators == 0 or first + target + 1 == len(sums):
                program.read(*range(target % config.accumulators + 1))
        yield program


def _started(config: Config, target: int, threshold: int) -> tuple[Program, int]:
    """The accumulator is exact, small and odd. Gives its exponent too, which leaves room for terms on both sides."""
    program, odd = Program(config), 1 + 2.0**-config.ieee.fraction_bits
    program.tune(threshold)
    _term(program, target, odd, max(-config.capacity, 2 - config.ieee.bias), odd, MUL)
    return program, program.machine.bank[target].exponent


def _at_level(config: Config, target: int, threshold: int, level: int, summed: bool = True) -> tuple[Program, int]:
    """The same with an estimate in the middle of that level, which is `summed` from terms or else just evaluated."""
    (program, exponent), format = _started(config, target, threshold), config.ieee
    integer = 2 * level + 1 << Scales(config).unit - 1
    if summed:
        for sign in (1, -1):
            _term(program, target, sign, exponent + threshold - 3)
        _add_integer(program, target, integer, exponent)
    else:  # a subnormal factor makes the last term far smaller than its size, which reaches the threshold
        last = threshold - format.precision - 2
        _add_integer(program, target, integer - (1 << last), exponent)
        program.do(MAC, target, 1, 2.0 ** (exponent + last - format.tiniest_exponent))
    return program, exponent


def _low_term(program: Program, target: int, lowest: int, zeros: int = 0, swapped: bool = False) -> None:
    """One whose last set bit is worth `2^lowest`, and has that many zeros below it. Then a reading."""
    fraction_bits = program.format.fraction_bits
    factors = [1 + 2.0 ** (zeros - fraction_bits) * (zeros < fraction_bits), 1 + 2.0**-fraction_bits]
    a, b = reversed(factors) if swapped else factors
    _term(program, target, a, lowest - zeros + 2 * fraction_bits, b)
    program.read(target)


def _levels(config: Config, rng: random.Random) -> Iterator[Program]:
    """Under each threshold, on both sides of the level that reaches it and of the least that lets a term be rounded.

    Then, at both ends of each length of level, a term that just allows an exact sum, and one that just rules it out.
    """
    scales, lengths = Scales(config), set[int]()
    for threshold in range(scales.least_threshold, config.capacity):
        full, precise = (1 << threshold - 1 - scales.unit) - 1, scales.rounding_level(threshold - config.step)
        deep = config.capacity // 4
        cases = [(level, deep, summed) for level in (precise - 1, precise) for summed in (False, True)]
        cases += [(level, deep, True) for level in (full - 1, full)]
        for length in sorted(set(range((precise - 2).bit_length(), (full - 3).bit_length() + 1)) - lengths):
            least, most = (max(precise, min(full - 1, 2 + end)) for end in (2**length // 2, 2**length - 1))
            room = threshold - scales.unit - length
            cases += [(most, room - 1, True), (least, room, True)]
            lengths.add(length)
        for level, depth, summed in cases:
            target = rng.randrange(config.accumulators)
            program, exponent = _at_level(config, target, threshold, rng.choice([level, ~level]), summed)
            _low_term(program, target, exponent - depth, zeros=config.ieee.fraction_bits)
            yield program


def _factors_zeros(config: Config, rng: random.Random) -> Iterator[Program]:
    """Each count of zeros that ends a factor lets its term lie just that far below the accumulator's exponent."""
    for zeros, swapped in product(range(config.ieee.precision), (False, True)):
        target = rng.randrange(config.accumulators)
        program, exponent = _at_level(config, target, config.capacity - 1, 1)
        for lowest in (exponent, exponent - 1):
            _low_term(program, target, lowest, zeros, swapped)
        yield program


def _shortfalls(config: Config, rng: random.Random) -> Iterator[Program]:
    """Products in each range of their leading bits, which just allow an exact sum or just rule it out."""
    for (a, b), excess in product([(1, 1), (1.25, 1), (1.25, 1.25), (1.5, 1.5), (1.75, 1.75)], (-2, -1, 0)):
        target = rng.randrange(config.accumulators)
        program, exponent = _at_level(config, target, config.capacity - 1, 1)
        _term(program, target, a, exponent + config.capacity + excess, b)
        program.read(target)
        yield program


def _evaluations(config: Config, rng: random.Random) -> Iterator[Program]:
    """Under each threshold, the two neighbouring integers between which the evaluator finds that it is reached."""
    for threshold in range(Scales(config).least_threshold, config.capacity):
        target, sign = rng.randrange(config.accumulators), rng.choice([1, -1])

        def evaluated(leading: int) -> Program:
            program, exponent = _started(config, target, threshold)
            _add_integer(program, target, sign * leading, exponent + threshold - 1 - _BISECTED_BITS)
            program.read(target)
            return program

        low, high = 1 << _BISECTED_BITS - 1, (1 << _BISECTED_BITS) - 1
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if evaluated(middle).machine.arithmetic.events["threshold"] else (middle, high)
        yield from map(evaluated, (low, high))


def _highest_lifts(config: Config, rng: random.Random) -> Iterator[Program]:
    """A product that doubles until its exponent is too high for a lift."""
    program, highest = Program(config), (1 << config.exponent_width - 1) - 1 - config.capacity
    program.tune(0)
    program.do(MUL, 0, 1 / 3, 1 / 3)
    for _ in range(config.capacity // config.ieee.precision):
        program.do(MUL, 0, [0], 1 / 3)
    for _ in range(8):
        left = highest - config.step - program.machine.bank[0].exponent - config.ieee.precision
        program.do(MUL, 0, [0], power_with_exponent(config, left))
        if abs(left) < config.ieee.bias:
            break
    for _ in range(4 * config.step):
        program.do(MUL, 0, [0], 2 - 2.0**-config.ieee.fraction_bits)
        program.read(0)
    yield program


def _stored_products(config: Config, rng: random.Random) -> Iterator[Program]:
    """Factors of either sign, whose sizes and their bounds lie around half the capacity. Either may be zero."""
    half = config.capacity // 2
    for _ in range(16):
        program, factors = Program(config), [rng.randrange(config.accumulators) for _ in range(2)]
        program.tune(0)
        for target in factors:
            _term(program, target, 1 / 3, 0, 1 / 3, MUL)
            integer = rng.choice([1, -1]) * rng.getrandbits(max(1, half + rng.randint(-5, 2)))
            _add_integer(program, target, integer, program.machine.bank[target].exponent)
        if rng.random() < 0.2:  # it cancels, and keeps its size
            program.do(ADD, target, [target], negate=True)
        program.do(MUL, target, factors[:1], factors[1:], negate=rng.random() < 0.7)
        program.read(target)
        yield program


def _comparisons(config: Config, rng: random.Random) -> Iterator[Program]:
    """A power of two against a zero with a higher exponent, for each way of each stage that shifts the former out."""
    distances = [digit << low for low in range(0, config.capacity.bit_length() + 1, 2) for digit in (1, 2, 3)]
    for distance in distances:
        program, lowest = Program(config), max(-distance, 2 - 2 * config.ieee.bias)
        _term(program, 0, 1, lowest, opcode=MUL)
        for opcode, sign in ((MUL, 1), (MAC, -1)):
            _term(program, 1, sign, min(lowest + distance, 2 * config.ieee.bias), opcode=opcode)
        program.compare(0, 1)
        yield program


def sweeps(config: Config, rng: random.Random) -> list[Program]:
    kinds = [_sizes_and_zeros, _readings, _stored_products, _comparisons]
    if Scales(config).least_threshold < config.capacity:  # there is room for estimates
        kinds += [_levels, _factors_zeros, _shortfalls, _evaluations, _highest_lifts]
    return [program for kind in kinds for program in kind(config, rng)]
