"""What the self-test sends to each kernel, and what the golden model says must come back."""

from collections.abc import Callable
from itertools import chain
from random import Random
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..config import Config
from ..formats import Format
from ..hdl import Component
from ..model import rk4_packets
from ..model.beats import Beat
from ..model.core import Instruction, Machine, Opcode
from ..model.dot_product import dot_beats, dot_word
from ..model.matmul_packets import matmul_beats, panels
from ..model.matrix_product import matmul_words
from ..model.rk4_solver import Problem
from ..ode import System
from ..windows import MatmulWindow
from .harness import SelfTest

Vectors = tuple[list[Beat], list[tuple[int, bool]]]  # input beats; tdata and tlast of each output beat


def _words(rng: Random, format: Format, count: int, spread: int) -> NDArray[np.uint64]:
    """Bit patterns of finite values, within `spread` binades of one.

    They come from `getrandbits` alone, whose sequence is the same in every version of Python.
    """
    spread = min(spread, format.bias)
    fields = (format.bias - spread + rng.getrandbits(16) % (2 * spread + 1) for _ in range(count))
    sign_and_fraction = (1 << format.width) - 1 - format.infinity
    words = [field << format.fraction_bits | rng.getrandbits(format.width) & sign_and_fraction for field in fields]
    return np.array(words, dtype=np.uint64)


def _packet(words: list[int]) -> list[tuple[int, bool]]:
    return [(word, place == len(words) - 1) for place, word in enumerate(words)]


def _dot(config: Config, system: None) -> Vectors:
    rng, format, length = Random(1), config.ieee, min(4 * config.lanes + 1, config.max_length)
    pairs = [(_words(rng, format, length, spread), _words(rng, format, length, spread)) for spread in (0, 2, 6, 20, 50)]
    x, y = pairs[2]
    large, tiny = np.full(length, format.infinity - 1, dtype=np.uint64), x % np.uint64(1 << format.fraction_bits)
    pairs += [
        (x[:1], y[:1]),
        (np.sort(pairs[3][0] % np.uint64(1 << format.width - 1)), y),  # rising terms normalize the sum
        (np.array([x[0], x[1], x[0] ^ np.uint64(1 << format.width - 1)]), y[[0, 1, 0]]),  # cancellation
        (tiny, y),
        (large, large),
        (format.to_bits([1, -np.inf]), y[:2]),
        (format.to_bits([0, 1]), format.to_bits([np.inf, 1])),
    ]
    stimulus = [beat for x, y in pairs for beat in dot_beats(x, y, config)]
    return stimulus, [(dot_word(x, y, config).pack(format), True) for x, y in pairs]


def _matmul(config: Config, system: None) -> Vectors:
    rng, format, longest = Random(1), config.ieee, MatmulWindow.of(config).inner

    def operands(rows: int, columns: int, inner: int, spread: int) -> list[NDArray[np.uint64]]:
        inner = min(inner, longest)
        return [_words(rng, format, m * n, spread).reshape(m, n) for m, n in ((rows, inner), (inner, columns))]

    rows, columns, depth = config.array
    a, b = operands(4, 2, 2, 6)
    a[0] %= np.uint64(1 << format.fraction_bits)  # subnormals
    a[1] = b[:, 1] = format.infinity - 1
    a[2:, 0] = format.infinity, format.nan
    # The first product uses every multiplier, and leaves a remainder in each direction. The second skips terms.
    products = [operands(rows + 1, columns + 1, depth + 1, 2), operands(2, 2, 5, 50), operands(1, 1, 1, 0), [a, b]]
    packets = [
        (a[down], b[:, across]) for a, b in products for down, across in panels(len(a), len(b), len(b.T), config)
    ]
    answers = (_packet([word.pack(format) for word in matmul_words(a, b, config)]) for a, b in packets)
    return [beat for a, b in packets for beat in matmul_beats(a, b, config)], list(chain.from_iterable(answers))


def _core(config: Config, system: None) -> Vectors:
    rng, program = Random(1), []
    opcodes = (Opcode.LOAD, Opcode.MAC, Opcode.MAC, Opcode.ADD, Opcode.MAC, Opcode.READ, Opcode.MUL, Opcode.READ)
    for turn, spread in enumerate((0, 2, 6, 20, 6, 50)):
        target, other = turn % config.accumulators, rng.getrandbits(8) % config.accumulators
        if turn == 4:
            program.append(Instruction(Opcode.THRESHOLD, threshold=config.threshold // 2))
        for opcode in opcodes:
            a, b = _words(rng, config.ieee, 2, spread).tolist()
            stored = opcode == Opcode.MUL
            program.append(Instruction(opcode, target, other if stored else a, b, bool(rng.getrandbits(1)), stored))
        program[-1] = program[-1]._replace(last=True)
    machine = Machine(config)
    readings = [(machine.execute(instruction), instruction.last) for instruction in program]
    expected = [(reading.word(config), last) for reading, last in readings if reading]
    return [instruction.beat(config) for instruction in program], expected


def _rk4(config: Config, system: System) -> Vectors:
    initial = np.outer([1, 0.5, -0.75][: config.trajectories], system.initial)
    problem = Problem.of(system, config.ieee, steps=2, every=1, initial=initial)
    return list(rk4_packets.request(problem)), _packet(list(rk4_packets.response(problem)))


VECTORS: dict[str, Callable[[Config, Any], Vectors]] = {"core": _core, "dot": _dot, "matmul": _matmul, "rk4": _rk4}


def self_test(name: str, kernel: Component, config: Config, system: System | None) -> SelfTest:
    stimulus, expected = VECTORS[name](config, system)
    return SelfTest(kernel, tuple(stimulus), tuple(expected))
