"""`hrfna_core` and its blocks: the model against exact fractions, and the emitted Verilog against the model."""

import math
from fractions import Fraction

import pytest
from benches import check_bench
from hypothesis import given
from hypothesis import strategies as st

from hrfna_hdl import Config
from hrfna_hdl.kernels.core.model import ILLEGAL, Instruction, Machine, Opcode, Reading
from hrfna_hdl.model.exact import correctly_rounded
from hrfna_hdl.model.number import Flag

CONFIGS = {
    "fp32": Config(),
    "fp64": Config(format="fp64", accumulators=2),
    "fp16": Config(format="fp16"),
    "bf16": Config(format="bf16", rounding="floor"),
    "narrow": Config(format="bf16", moduli=(63, 61, 59, 53, 47), accumulators=3),
    "even": Config(moduli=(2**16, 65535, 99991), accumulators=5),
    "tiny": Config(moduli=(2, 3, 11), accumulators=1, exponent_width=4),
}
COMPUTING = [Opcode.LOAD, Opcode.ADD, Opcode.MUL, Opcode.MAC, Opcode.MAC]


def instructions(config):
    format, index = config.ieee, st.integers(0, config.accumulators - 1)
    one, reach = format.bias << format.fraction_bits, 12 << format.fraction_bits
    sizes = st.integers(one - reach, one + reach) | st.integers(0, format.infinity - 1)
    value = st.builds(lambda size, sign: (size | sign << format.width - 1, False), sizes, st.booleans())
    operand = value | st.tuples(index, st.just(True))

    def instruction(opcode, target, a, b, negate):
        return Instruction(opcode, target, a[0], b[0], negate, a[1], b[1])

    return st.builds(instruction, st.sampled_from(COMPUTING), index, operand, operand, st.booleans())


def value_of(reading):
    return reading.integer * Fraction(2) ** reading.exponent


@given(st.sampled_from([name for name in CONFIGS if name != "tiny"]), st.data())
def test_each_instruction_is_exact_or_flagged_and_never_wraps(name, data):
    config = CONFIGS[name]
    machine, bank = Machine(config), [Fraction(0)] * config.accumulators
    # Two factors cut to half the capacity lose the most. A subnormal is cut where the smallest normal value is.
    share, normal = Fraction(8, 1 << config.capacity // 2), Fraction(2) ** (1 - config.ieee.bias)
    for step in data.draw(st.lists(instructions(config), min_size=8, max_size=16)):
        a, b = (
            bank[word] if stored else Fraction(float(config.ieee.from_bits(word)))
            for word, stored in ((step.a, step.a_stored), (step.b, step.b_stored))
        )
        b = b if step.opcode in (Opcode.MUL, Opcode.MAC) else 1
        term = -a * b if step.negate else a * b
        cut = config.capacity < 2 * config.ieee.precision
        reach = max(abs(a), cut * normal) * max(abs(b), cut * normal)
        start = bank[step.target] if step.opcode in (Opcode.ADD, Opcode.MAC) else 0
        (reading,) = machine.run([step, Instruction(Opcode.READ, step.target)])
        if reading.flags & (Flag.OVERFLOW | Flag.UNDERFLOW):
            break
        bank[step.target] = value = value_of(reading)
        assert value == start + term or reading.flags & Flag.INEXACT
        assert abs(value - start - term) <= share * (abs(start) + reach)
        assert config.ieee.from_bits(reading.bits) == correctly_rounded(value, config.ieee)
        assert Reading.from_word(reading.word(config), config) == reading


def test_the_threshold_is_set_at_run_time():
    config, third = Config(), 0x3EAAAAAB
    read, square = Instruction(Opcode.READ), Instruction(Opcode.MUL, 0, third, third)
    low, restored = (Instruction(Opcode.THRESHOLD, threshold=bits) for bits in (20, 0))
    whole, cut, again = Machine(config).run([square, read, low, read, restored, square, read])
    assert whole == again == (0x3DE38E3A, 0, -50, 0xAAAAAB**2)
    assert (cut.flags, cut.exponent, cut.integer) == (Flag.INEXACT, -19, round(Fraction(0xAAAAAB**2, 2**31)))


def test_exponent_overflow_is_flagged_until_the_next_load():
    config, read = Config(), Instruction(Opcode.READ)
    load, square = Instruction(Opcode.LOAD, 0, 0x7F000000), Instruction(Opcode.MUL, a_stored=True, b_stored=True)
    program = [load, square, square, read, square, read, Instruction(Opcode.ADD, 0, 1), read, load, read]
    large, beyond, still, cleared = Machine(config).run(program)
    assert (value_of(large), large.flags, config.ieee.from_bits(large.bits)) == (2**508, 0, math.inf)
    assert beyond.flags & still.flags & Flag.OVERFLOW and beyond.bits == still.bits == config.ieee.nan
    assert (cleared.bits, cleared.flags) == (0x7F000000, 0)


@pytest.mark.parametrize(
    "stray", [Instruction(7), Instruction(Opcode.LOAD, 4), Instruction(Opcode.MAC, 0, 1, 4, b_stored=True)]
)
def test_an_illegal_instruction_is_answered_and_changes_nothing(stray):
    answer, after = Machine(Config()).run([Instruction(Opcode.LOAD, 0, 5), stray, Instruction(Opcode.READ)])
    assert (answer.flags, after.flags, after.bits) == (ILLEGAL, 0, 5)


@pytest.mark.parametrize("name", CONFIGS)
@pytest.mark.parametrize("design", ["exponent", "interval", "normalizer"])
def test_a_block_matches_the_model(design, name):
    check_bench(design, CONFIGS[name])


@pytest.mark.parametrize("name", CONFIGS)
def test_the_core_matches_the_model(name):
    # The benches of timing and reset are slow, and their logic does not depend on the format or the moduli.
    check_bench(
        "core", CONFIGS[name], {"fp32": "", "tiny": "", "fp64": "random|latency"}.get(name, "corners|random|latency")
    )
