"""The unit of each vector, from a bound on its 2-norm that is summed as the vector comes in."""

from dataclasses import dataclass

from ....blocks.adders import Addend, add_tree
from ....blocks.unpacker import first_set
from ....hdl import Bundle, Input, Module, Output, Pipeline, Signal
from ....hdl.memory import ROM_IN_LUTS
from ..spec import BIN_BITS, BIN_SHIFT, FARTHEST_BIN, LEADING_BITS, Scaling


@dataclass(frozen=True)
class Norm(Pipeline):
    """Sums each vector's squares in fixed point, below the highest bin of exponents so far.

    reset          Forgets the vectors under way.
    valid, values  A line.
    last           It ends its vector.
    done, unit     That vector's unit, counted from the least that there is.
    """

    scaling: Scaling
    lanes: int

    class Io(Bundle):
        reset: Signal = Input(untimed=True)
        valid: Signal = Input()
        last: Signal = Input()
        values: Signal = Input(lambda part: part.lanes * part.scaling.format.width)
        done: Signal = Output(strobe=True)
        unit: Signal = Output(lambda part: part.scaling.unit_width)

    def build(self, m: Module, io: Io) -> None:
        scaling, format = self.scaling, self.scaling.format
        values = m.unpack("value", io.values, [format.width] * self.lanes)
        bins = [m.field("bin", x, format.fraction_bits + BIN_BITS, format.exponent_bits - BIN_BITS) for x in values]
        first, record, local = m.bit("first"), m.like("highest", bins[0]), _largest(m, bins)

        @m.state
        def follow() -> None:
            first.next = True if io.reset else io.last if io.valid else first

        @m.state
        def track() -> None:
            if io.valid and (first or local > record):
                record.next = local

        highest, largest_term = m.updated(record), max(scaling.squares) << scaling.point
        terms = [self._square(m, x, own, highest) for x, own in zip(values, bins, strict=True)]
        line = m.ranged("line", 0, self.lanes * largest_term)
        add_tree(m, "squares", [Addend(term, 0, largest_term) for term in terms], line)
        total = self._accumulate(m, io.valid, first, line, _distance(m, "rise", highest, m.previous(highest)))
        lengths = scaling.sum_lengths[::-1]
        answers = [scaling.unit(0, length) - scaling.units[0] for length in lengths]
        offset = first_set(m, "offset", total, [length - 1 for length in lengths[:-1]], answers, piece=8)

        @m.stage
        def place() -> None:
            io.unit.next = (highest << BIN_BITS) + offset

        @m.stage
        def end() -> None:
            io.done.next = io.valid and io.last and not io.reset

    def _square(self, m: Module, value: Signal, own: Signal, highest: Signal) -> Signal:
        """A bound on the value's square, in units of the highest bin."""
        scaling, width = self.scaling, max(self.scaling.squares).bit_length()
        index = m.field("index", value, scaling.format.fraction_bits - LEADING_BITS, LEADING_BITS + BIN_BITS)
        index, below = m.at(index, highest), _distance(m, "below", highest, own)
        table = m.memory("squares", width, scaling.squares, ROM_IN_LUTS)
        square, term = m.unsigned("square", width), m.unsigned("term", width + scaling.point)

        @m.stage
        def look_up() -> None:
            square.next = table[index]

        @m.stage
        def weigh() -> None:
            term.next = square << scaling.point
            for step in range(1, FARTHEST_BIN + 1):
                if below == step:
                    term.next = (square << scaling.point) >> step * BIN_SHIFT

        return term

    def _accumulate(self, m: Module, valid: Signal, first: Signal, line: Signal, rise: Signal) -> Signal:
        """The sum of the lines so far. It moves down when the highest bin rises."""
        total = m.feedback(m.unsigned("total", self.scaling.sum_lengths[-1]))
        kept, rise = m.like("kept", total), m.at(rise, line)

        @m.comb
        def move() -> None:
            kept.next = total
            for step in range(1, FARTHEST_BIN + 1):
                if rise == step:
                    kept.next = total >> step * BIN_SHIFT

        @m.state
        def accumulate() -> None:
            if valid:
                total.next = line + (0 if first else kept)

        return m.updated(total)


def _distance(m: Module, name: str, upper: Signal, lower: Signal) -> Signal:
    """From one bin down to another, up to the farthest that counts."""
    difference, distance = m.like("difference", upper), m.ranged(name, 0, FARTHEST_BIN)

    @m.comb
    def subtract() -> None:
        difference.next = upper - lower

    @m.stage
    def limit() -> None:
        distance.next = FARTHEST_BIN if difference >> len(distance) != 0 else difference

    return distance


def _largest(m: Module, level: list[Signal]) -> Signal:
    while len(level) > 1:
        larger = [m.like("larger", level[0]) for _ in level[::2]]
        for result, first, second in zip(larger, level[::2], [*level[1::2], level[-1]], strict=False):

            @m.stage
            def compare() -> None:
                result.next = first if first > second else second

        level = larger
    return level[0]
