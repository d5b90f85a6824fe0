"""Programs for the bench of the core. They suit any configuration, since they watch the model as they are written."""

import itertools
import math
import random

from hrfna_hdl.kernels.core.model import Instruction, Machine, Opcode
from hrfna_hdl.kernels.core.spec import Scales
from hrfna_hdl.model.number import Flag
from hrfna_hdl.spec.config import Config

from .pipeline import biased

LOAD, ADD, MUL, MAC = Opcode.LOAD, Opcode.ADD, Opcode.MUL, Opcode.MAC
Operand = float | list[int]


class Program:
    """Instructions, and the machine after them. An operand is a float, IEEE bits, or `[n]` for an accumulator."""

    def __init__(self, config: Config) -> None:
        self.config, self.format, self.machine = config, config.ieee, Machine(config)
        self.instructions: list[Instruction] = []

    def append(self, instruction: Instruction) -> None:
        self.instructions.append(instruction)
        self.machine.execute(instruction)

    def _operand(self, operand: Operand) -> tuple[int, bool]:
        if isinstance(operand, list):
            return operand[0] % self.config.accumulators, True
        return (int(self.format.to_bits(operand)) if isinstance(operand, float) else operand), False

    def do(self, opcode: int, target: int, a: Operand, b: Operand = 0, negate: bool = False) -> None:
        (a, a_stored), (b, b_stored) = self._operand(a), self._operand(b)
        self.append(Instruction(opcode, target % self.config.accumulators, a, b, negate, a_stored, b_stored))

    def read(self, *targets: int, last: bool = False) -> None:
        """The accumulators given, or all."""
        for target in targets or range(self.config.accumulators):
            self.append(Instruction(Opcode.READ, target % self.config.accumulators, last=last))

    def compare(self, target: int, other: int | None = None) -> None:
        """With another accumulator, or with zero."""
        count, stored = self.config.accumulators, other is not None
        self.append(Instruction(Opcode.READ, target % count, b=(other or 0) % count, b_stored=stored, compare=True))

    def tune(self, threshold: int) -> None:
        self.append(Instruction(Opcode.THRESHOLD, threshold=threshold))

    def value(self, rng: random.Random, exponent: int) -> int:
        """The bits of a finite value whose last bit is worth 2^exponent, or as near as the format goes."""
        format = self.format
        field = min(max(exponent - format.tiniest_exponent + 1, 0), 2 * format.bias)
        fraction = biased(rng, 0, (1 << format.fraction_bits) - 1)
        if rng.random() < 0.2:  # trailing zeros make ties
            fraction &= -1 << rng.randrange(format.precision)
        return rng.getrandbits(1) << format.width - 1 | field << format.fraction_bits | fraction


def corners(config: Config) -> Program:
    program = Program(config)
    do, read, format = program.do, program.read, config.ieee
    largest, third = format.infinity - 1, 1 / 3
    read()
    for special in (0.0, -0.0, 1, 1 | 1 << format.width - 1, largest, math.inf, -math.inf, math.nan, -1.0):
        do(LOAD, 0, special)
        do(MUL, 1, third, special)
        do(MUL, 2, special, [0], negate=True)
        read(0, 1, 2)
        program.compare(0)
        program.compare(3, 1)
    # Sums of -1, 0 and 1 unit, whose residues are at the ends of their range, and subnormal results of each length.
    for units in (-1, 0, 1):
        do(LOAD, 0, 1.5)
        do(ADD, 0, int(format.to_bits(-1.5)) + units)
        read(0)
    for bit in range(format.precision):
        do(MUL, 0, 0.7, (2 << bit) - 1)
        read(0)
        do(MUL, 0, 1.0, 2 << bit)
        for part in (0.5, 0.25):  # a tie that rounds down, and then just more
            do(MAC, 0, part, 1)
            read(0)
    # A cancelled sum takes a tiny term whole, both as the accumulator and as the term.
    for tiny, cancelled in ((1, 0), (0, 1)):
        do(LOAD, cancelled, largest)
        do(ADD, cancelled, largest, negate=True)
        do(LOAD, tiny, 3)
        do(ADD, 0, [1])
        read(0)
    # Squaring overflows and underflows any exponent. The flags then follow the value, and a load clears them.
    for start in (largest, 1 << format.fraction_bits):
        do(LOAD, 0, start)
        while not program.machine.bank[0].flags & (Flag.OVERFLOW | Flag.UNDERFLOW):
            do(MUL, 0, [0], [0])
        do(MUL, 1, 1.0, [0])
        do(LOAD, 2, third)
        do(ADD, 2, [0])
        do(MUL, 3, [0], 0.0)
        read(0, 1, 2, 3)
    # Two accumulators that differ by nothing, or by less than the last bit of one, whichever way that rounds.
    for negate, nudge in itertools.product((False, True), (0.0, 2.0**-12, -(2.0**-12))):
        do(LOAD, 0, 1.5, negate=negate)
        do(LOAD, 1, [0])
        do(MAC, 1, nudge or 1.0, 2.0**-13)
        do(MAC, 1, 0.0 if nudge else -1.0, 2.0**-13)
        program.compare(0, 1)
        program.compare(1, 0)
    # Both factors are too long, and the product is exact only if one gives up the zeros that end it.
    for long, short in ((0, 1), (1, 0)):
        for target in (long, short):
            do(MUL, target, third if target == long else 1.0, third if target == long else 1.0)
        for _ in range(2):
            do(MAC, long, third, 2.0 ** -(config.capacity // 8))
            do(MAC, short, 0.5, 2.0 ** -(config.capacity // 8))
        do(MUL, 2, [0], [1])
        read(2)
    count = config.accumulators
    do(LOAD, 0, third)
    for opcode in range(8):  # an accumulator that is not there, in each place, whether it is used or not
        for place in ("target", "a", "b"):
            stray = Instruction(opcode, count - 1, a_stored=place == "a", b_stored=place == "b")
            stray = stray._replace(**{place: count + opcode % 2 * (255 - count)})  # type: ignore[arg-type]
            program.append(stray)
            if opcode == Opcode.READ:
                program.append(stray._replace(compare=True))
    for threshold in (1, 2 * config.step, config.capacity - 1, config.capacity, 1 << 15, 0):
        program.tune(threshold)
        do(MUL, 0, third, third)
        do(MAC, 0, [0], [0])
        read(0)
    return program


def boundaries(config: Config) -> Program:
    """Each decision that random programs seldom meet exactly."""
    program = Program(config)
    do, read, precision, events = program.do, program.read, config.ieee.precision, program.machine.arithmetic.events
    # A lower threshold takes just the zeros that end an integer, however many they are.
    for zeros in range(config.capacity - precision - 5, 0, -7 if config.capacity < 100 else -13):
        do(LOAD, 0, 2 - 2.0 ** (1 - precision))
        for negate in (False, True):
            do(MAC, 0, 2.0 ** -(zeros // 2), 2.0 ** (precision - 1 + zeros // 2 - zeros), negate)
        program.tune(precision + 2)
        read(0)
        program.tune(0)
    # Only the last bit makes a normalization inexact, for each low digit of the shift.
    for gap in range(4, 8):
        do(LOAD, 0, 1 + 2.0 ** (1 - precision))
        do(ADD, 0, 2.0**gap)
        do(ADD, 0, -1.0)
        program.tune(precision + 2)
        read(0)
        program.tune(0)
    # A first term, and a second at an odd and an even size, just reach the threshold with the next term at their heels.
    for rise in (0, 3, 4):
        program.tune(2 * precision + rise)
        do(MUL, 0, 1 / 3, 1 / 3)
        for scale in (2.0 ** (rise - 1), 1.0):
            do(MAC, 0, 1 / 3, scale / 3)
        read(0)
    program.tune(0)
    # A product that is shorter than its factors suggest only just rules out an exact sum.
    for span in range(config.capacity, config.capacity + 3):
        half = min((span - precision - 1) // 2, config.ieee.bias - 1)
        do(LOAD, 0, 1 + 2.0 ** (1 - precision))
        do(MAC, 0, 1.25 * 2.0**half, 1.25 * 2.0 ** (half + (span - precision - 1) % 2))
        read(0)
    # An estimate climbs a level at a time until it reaches the threshold. Then the evaluator finds that same level.
    scales = Scales(config)
    program.tune(scales.least_threshold)
    first, before = len(program.instructions), events["threshold"]
    do(MUL, 0, 1.0, 1.0)
    half_level = min(scales.unit + program.machine.bank[0].exponent - 1, config.ieee.bias)
    while events["threshold"] == before and len(program.instructions) < first + 40:
        do(MAC, 0, 1.25, 2.0**half_level)
    climb = program.instructions[first:]
    read(0)
    program.tune(0)
    for instruction in climb:
        program.append(instruction)
    program.tune(scales.least_threshold)
    read(0)
    program.tune(0)
    # A far term meets a sum that has cancelled to about the least level that the evaluator resolves.
    large = 2.0 ** min(config.capacity - precision - 3, config.ieee.bias)
    do(LOAD, 0, 1 + 2.0 ** (1 - precision))
    for term in (1.75 * large * 2.0**-23, large, -large):
        do(ADD, 0, term)
    do(MAC, 0, 1 / 3, 2.0 ** (-config.capacity // 2))
    read(0)
    # Products whose exponent is the highest or the lowest that there is, and one beyond.
    for end, sign in ((1 << config.exponent_width - 1) - 1, 1), (-(1 << config.exponent_width - 1), -1):
        do(LOAD, 0, 1.0)
        for _ in range(24):
            if not (left := end - program.machine.bank[0].exponent) or program.machine.bank[0].flags > Flag.INEXACT:
                break
            do(MUL, 0, [0], power_with_exponent(config, left))
        read(0)
        do(MUL, 0, [0], power_with_exponent(config, sign))
        read(0)
    return program


def power_with_exponent(config: Config, exponent: int) -> int:
    """The bits of a power of two whose last bit is worth 2^exponent, or as near as the format goes."""
    format = config.ieee
    return min(max(exponent - format.tiniest_exponent + 1, 1), 2 * format.bias) << format.fraction_bits


def _exponent_near(program: Program, rng: random.Random, target: int, size: int) -> int:
    """An exponent for a term of this size, often one at which the way that it is added changes."""
    total, capacity = program.machine.bank[target], program.config.capacity
    highest = total.exponent + capacity - size - total.terms.bit_length()
    at_threshold = highest - capacity + program.machine.arithmetic.threshold
    edges = [total.exponent, highest, at_threshold, total.exponent + total.size + 1 - capacity]
    choice = rng.random()
    if choice < 0.6:
        return rng.randint(total.exponent, max(total.exponent, at_threshold - 2))
    if choice < 0.92:
        return rng.choice(edges) + rng.randint(-1, 1)
    return total.exponent + rng.randint(-2 * capacity, 2 * capacity)


def _step(program: Program, rng: random.Random, target: int) -> None:
    config, precision, bank = program.config, program.format.precision, program.machine.bank
    factor, addend = min(precision, config.capacity // 2), min(precision, config.capacity)
    negate, other, third = rng.random() < 0.5, rng.randrange(len(bank)), rng.randrange(len(bank))
    spoiled = bank[target].flags > Flag.INEXACT or abs(bank[target].exponent) > program.format.bias + config.capacity
    opcode = rng.choice([LOAD, MUL] if spoiled or rng.random() < 0.12 else [ADD, MAC, MAC])
    exponent = _exponent_near(program, rng, target, 2 * factor if opcode == MAC else addend)
    if opcode in (LOAD, MUL):
        exponent = rng.randint(-8, 8) - precision * (1 + (opcode == MUL))
    if rng.random() < 0.15:
        pairs: list[tuple[Operand, Operand]] = [
            ([other], [third]),
            ([other], 1.5),
            (program.value(rng, -precision), [other]),
        ]
        program.do(opcode, target, *rng.choice(pairs), negate)
    elif opcode in (LOAD, ADD):
        program.do(
            opcode,
            target,
            program.value(rng, exponent + addend - precision),
            [other] if rng.random() < 0.5 else -0.1,
            negate,
        )
    else:
        share = exponent // 2 + rng.randint(-2, 2)
        a, b = (program.value(rng, part + factor - precision) for part in (share, exponent - share))
        program.do(opcode, target, *rng.choice([(a, b)] * 20 + [(0, b), (a, 0)]), negate)


def mixed(config: Config, rng: random.Random, length: int) -> Program:
    program, target = Program(config), 0
    while len(program.instructions) < length:
        choice = rng.random()
        if choice < 0.02:
            program.tune(rng.choice([0, 0, 0, rng.randint(1, config.capacity), config.capacity - rng.randint(0, 3)]))
        elif choice < 0.04:
            program.append(Instruction(Opcode.NOP, target, rng.getrandbits(8), a_stored=True, last=True))
        elif choice < 0.07:
            program.compare(target, rng.choice([None, rng.randrange(config.accumulators)]))
        elif choice < 0.18:
            program.read(rng.choice([target, rng.randrange(config.accumulators)]), last=rng.random() < 0.3)
        else:
            target = rng.choice([target, rng.randrange(config.accumulators)])
            bank, events = list(program.machine.accumulators), program.machine.arithmetic.events
            before = events.copy()
            _step(program, rng, target)
            # A pass through the engine takes the time of forty instructions, so most that need one are taken back.
            if (events - before).keys() & {"measure", "threshold", "trim"} and rng.random() < 0.8:
                program.instructions.pop()
                program.machine.accumulators, program.machine.arithmetic.events = bank, before
    program.read()
    return program


def _aimed_term(program: Program, rng: random.Random, target: int, reach: int) -> None:
    """A term of IEEE factors, about as large as `2^reach`. Its significands are often short."""
    precision, bias, negate = program.format.precision, program.format.bias, rng.random() < 0.5
    reach = min(max(reach, 2 - 2 * bias - precision), 2 * bias)
    if abs(reach) < bias and rng.random() < 0.2:
        program.do(ADD, target, program.value(rng, reach - precision), negate=negate)
    else:
        share = reach // 2 + rng.randint(-1, 1)
        a, b = (program.value(rng, part - precision) for part in (share, reach - share))
        program.do(MAC, target, a, b, negate)


def _cancel(program: Program, rng: random.Random, target: int) -> None:
    """Take away some leading bits of the accumulator."""
    number = program.machine.bank[target]
    integer, bias = program.machine.arithmetic.integer(number), program.format.bias
    length = integer.bit_length()
    reach = number.exponent + length
    if abs(reach) < 2 * bias - 4:
        cut = max(0, length - rng.choice([2, 3, 5, 8, program.format.precision]))
        leading = math.ldexp(integer >> cut, number.exponent + cut - reach // 2)
        program.do(MAC, target, leading, 2.0 ** (reach // 2), negate=True)


def wide(config: Config, rng: random.Random, length: int) -> Program:
    """Sums whose terms span more than the capacity. They grow, cancel and start again, on two accumulators."""
    program, target, capacity = Program(config), 0, config.capacity
    events, turns = program.machine.arithmetic.events, 0
    while len(program.instructions) < length:
        # Later terms soon hide where a rare step left the exponent.
        before, turns = turns, events["raise"] + events["exact lift"] + events["measure"]
        if turns > before and rng.random() < 0.5:
            program.read(target)
        target = rng.randrange(min(2, config.accumulators)) if rng.random() < 0.2 else target
        number, choice = program.machine.bank[target], rng.random()
        reach = number.exponent + program.machine.arithmetic.integer(number).bit_length()
        if choice < 0.02 or number.flags > Flag.INEXACT or reach > 2 * program.format.bias - 4:
            a, b = (program.value(rng, -program.format.precision) for _ in range(2))
            program.do(MUL, target, a, b)
        elif choice < 0.025:
            program.tune(rng.choice([0, 0, 0, max(1, capacity - rng.randint(1, 7))]))
        elif choice < 0.05:
            program.read(rng.randrange(config.accumulators), last=rng.random() < 0.3)
        elif choice < 0.06:
            program.compare(target, rng.choice([None, 0, 1, 2]))
        elif choice < 0.07:
            factors: list[Operand] = [[0], [1], 1.5]
            program.do(rng.choice([ADD, MAC]), rng.randrange(3), [target], rng.choice(factors))
        elif choice < 0.12:
            _cancel(program, rng, target)
        elif choice < 0.3:
            _aimed_term(program, rng, target, reach + rng.choice([rng.randint(-3, 3), rng.randint(0, 8)]))
        elif choice < 0.32:
            _aimed_term(program, rng, target, number.exponent + capacity + rng.randint(-2, 12))
        else:
            _aimed_term(program, rng, target, reach - rng.randint(4, capacity + 8))
    program.read()
    return program


def episode(config: Config, rng: random.Random) -> Program:
    """A few terms for one accumulator, each near a size at which it would be treated otherwise."""
    program, precision = Program(config), config.ieee.precision
    arithmetic, capacity = program.machine.arithmetic, config.capacity
    program.tune(rng.choice([0, 0, 0, max(1, capacity - rng.randint(1, 8)), rng.randint(1, capacity)]))
    for target in (1, 0):
        a, b = (program.value(rng, rng.randint(-4, 4) - precision) for _ in range(2))
        program.do(MUL, target, a, b)
    for _ in range(rng.randint(3, 9)):
        total, choice = program.machine.accumulators[0], rng.random()
        number = total.number
        reach = number.exponent + arithmetic.integer(number).bit_length()
        if choice < 0.15:
            _cancel(program, rng, 0)
        elif choice < 0.25:
            program.do(rng.choice([ADD, MUL, MAC]), rng.randrange(2), [rng.randrange(2)], [rng.randrange(2)])
        else:
            lowest = [number.exponent, total.lowest, reach - capacity, reach - arithmetic.threshold]
            highest = [
                reach,
                *(end + size for end in lowest[:2] for size in (capacity, arithmetic.threshold, 2 * precision)),
            ]
            edge = rng.choice([*highest, *(end + 2 * precision for end in lowest)])
            _aimed_term(program, rng, 0, edge + rng.choice([rng.randint(-2, 2), rng.randint(-8, 4)]))
        if rng.random() < 0.25:
            program.read(0)
    program.read(0, 1)
    return program
