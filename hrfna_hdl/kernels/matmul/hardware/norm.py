"""The unit of each vector, from a bound on its 2-norm that is summed as the vector comes in."""

from dataclasses import dataclass
from types import SimpleNamespace

from ....blocks.adders import Addend, add_tree, tree_latency
from ....blocks.unpacker import first_set
from ....hdl import Component, In, Module, Out, Ports, Signal, bits_for
from ..spec import BIN_BITS, BIN_SHIFT, FARTHEST_BIN, LEADING_BITS, Scaling


@dataclass(frozen=True)
class Norm(Component):
    """`done` follows a vector's `last` beat, with its `unit` counted from the least that there is."""

    scaling: Scaling
    lanes: int

    @property
    def latency(self) -> int:
        return 2 * tree_latency(self.lanes) + 6

    def ports(self) -> Ports:
        flags: Ports = {name: In() for name in ("reset", "valid", "last")}
        unit = Out(bits_for(0, len(self.scaling.units) - 1))
        return flags | {"values": In(self.lanes * self.scaling.format.width), "done": Out(), "unit": unit}

    def build(self, m: Module, **ports: Signal) -> None:
        io, scaling, format, levels = (
            SimpleNamespace(**ports),
            self.scaling,
            self.scaling.format,
            tree_latency(self.lanes),
        )
        values = m.unpack("value", io.values, [format.width] * self.lanes)
        bins = [m.field("bin", x, format.fraction_bits + BIN_BITS, format.exponent_bits - BIN_BITS) for x in values]
        opening, highest = m.bit("opening"), m.like("highest", bins[0])
        local, valid, first = _largest(m, bins), m.delay(io.valid, levels), m.delay(opening, levels)

        @m.clocked
        def track() -> None:
            opening.next = True if io.reset else io.last if io.valid else opening
            if valid and (first or local > highest):
                highest.next = local

        terms = [self._square(m, x, m.delay(own, levels + 1), highest) for x, own in zip(values, bins, strict=True)]
        beat = m.ranged("beat", 0, self.lanes * max(scaling.squares) << scaling.point)
        add_tree(m, "squares", [Addend(term, 0, max(scaling.squares) << scaling.point) for term in terms], beat)
        rise = m.delay(_distance(m, "rise", highest, m.delay(highest, 1)), levels + 1)
        valid, first = m.delay(valid, levels + 3), m.delay(first, levels + 3)
        total, kept = m.unsigned("total", scaling.sum_lengths[-1]), m.unsigned("kept", scaling.sum_lengths[-1])

        @m.comb
        def align() -> None:
            kept.next = total
            for step in range(1, FARTHEST_BIN + 1):
                if rise == step:
                    kept.next = total >> step * BIN_SHIFT

        @m.clocked
        def accumulate() -> None:
            if valid:
                total.next = beat + (0 if first else kept)

        lengths = scaling.sum_lengths[::-1]
        answers = [scaling.unit(0, length) - scaling.units[0] for length in lengths]
        offset = first_set(m, "offset", total, [length - 1 for length in lengths[:-1]], answers)
        base, ending = m.delay(highest, levels + 4), m.bit("ending")

        @m.clocked
        def place() -> None:
            ending.next = io.valid and io.last and not io.reset
            io.unit.next = (base << BIN_BITS) + offset

        m.connect(io.done, m.delay(ending, self.latency - 1, reset=io.reset))

    def _square(self, m: Module, value: Signal, own: Signal, highest: Signal) -> Signal:
        """In units of the highest bin, two cycles after that is known."""
        scaling, width = self.scaling, max(self.scaling.squares).bit_length()
        index = m.field("index", value, scaling.format.fraction_bits - LEADING_BITS, LEADING_BITS + BIN_BITS)
        index, below = m.delay(index, tree_latency(self.lanes) + 1), _distance(m, "below", highest, own)
        table = m.memory("squares", width, scaling.squares, 'rom_style = "logic"')
        square, term = m.unsigned("square", width), m.unsigned("term", width + scaling.point)

        @m.clocked
        def weigh() -> None:
            square.next = table[index]
            term.next = square << scaling.point
            for step in range(1, FARTHEST_BIN + 1):
                if below == step:
                    term.next = (square << scaling.point) >> step * BIN_SHIFT

        return term


def _distance(m: Module, name: str, upper: Signal, lower: Signal) -> Signal:
    difference, distance = m.like("difference", upper), m.ranged(name, 0, FARTHEST_BIN)

    @m.comb
    def subtract() -> None:
        difference.next = upper - lower

    @m.clocked
    def limit() -> None:
        distance.next = FARTHEST_BIN if difference >> len(distance) != 0 else difference

    return distance


def _largest(m: Module, level: list[Signal]) -> Signal:
    while len(level) > 1:
        larger = [m.like("larger", level[0]) for _ in level[::2]]
        for result, first, second in zip(larger, level[::2], [*level[1::2], level[-1]], strict=False):

            @m.clocked
            def compare() -> None:
                result.next = first if first > second else second

        level = larger
    return level[0]
