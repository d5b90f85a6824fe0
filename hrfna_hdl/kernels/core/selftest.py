"""What the self-test sends to `hrfna_core`, and what the golden model says must come back."""

from random import Random

from ...spec.config import Config
from ..vectors import Vectors, random_words
from .model import Instruction, Machine, Opcode, dot_program

_WIDE_TERMS = 12


def vectors(config: Config, system: None) -> Vectors:
    rng, program = Random(1), []
    opcodes = (Opcode.LOAD, Opcode.MAC, Opcode.MAC, Opcode.ADD, Opcode.MAC, Opcode.READ, Opcode.MUL, Opcode.READ)
    for turn, spread in enumerate((0, 2, 6, 20, 6, 50)):
        target, other = turn % config.accumulators, rng.getrandbits(8) % config.accumulators
        if turn == 4:
            program.append(Instruction(Opcode.THRESHOLD, threshold=config.threshold // 2))
        for opcode in opcodes:
            a, b = random_words(rng, config.ieee, 2, spread).tolist()
            stored = opcode == Opcode.MUL
            program.append(Instruction(opcode, target, other if stored else a, b, bool(rng.getrandbits(1)), stored))
        program[-1] = program[-1]._replace(last=True)
    # A sum of wide range needs the evaluator and the tree, and its terms go through the engine.
    program.append(Instruction(Opcode.THRESHOLD))
    program += dot_program(*(random_words(rng, config.ieee, _WIDE_TERMS, 30).tolist() for _ in range(2)))
    program.append(Instruction(Opcode.READ, b=config.accumulators - 1, b_stored=True, compare=True, last=True))
    machine = Machine(config)
    readings = [(machine.execute(instruction), instruction.last) for instruction in program]
    expected = [(reading.word(config), last) for reading, last in readings if reading]
    return [instruction.beat(config) for instruction in program], expected
