"""IEEE values taken apart: their fields, and the tags that the exponent path works on."""

from collections.abc import Sequence
from dataclasses import dataclass

from myhdl import concat

from ..hdl import Bundle, Input, Module, Output, Pipeline, Signal, bits_for
from ..spec.formats import Format

_SEARCHED_WHOLE = 12  # bits; a longer fraction is searched in halves, or it would take too many levels of LUTs


def largest_scale(format: Format) -> int:
    return 2 * format.bias


def largest_size(format: Format) -> int:
    return largest_scale(format) + format.precision


def size_width(format: Format) -> int:
    return bits_for(0, largest_size(format))


def tag_width(format: Format) -> int:
    return size_width(format) + 3


def first_set(
    m: Module, name: str, bits: Signal, positions: Sequence[int], answers: Sequence[int], piece: int = 0
) -> Signal:
    """A register with the answer for the first of these positions whose bit is set; the last answer for none.

    With `piece`, a power of two, so many positions are searched in a stage of their own. The bits must then be timed.
    """

    def search(start: int, end: int) -> tuple[Signal, Signal]:
        answer, found = m.ranged(f"{name}_part", 0, max(answers)), m.bit(f"{name}_found")
        if end - start <= 4:

            @m.comb
            def scan() -> None:
                answer.next = answers[-1] if end == len(positions) else answers[end - 1]
                found.next = False
                for index in range(end - 1, start - 1, -1):
                    if bits[positions[index]]:
                        answer.next = answers[index]
                        found.next = True

            return answer, found
        middle = start + (1 << (end - start - 1).bit_length() - 1)
        (early, early_found), (late, late_found) = search(start, middle), search(middle, end)
        if middle - start == piece:
            early, early_found, late, late_found = m.register((early, early_found, late, late_found))

        @m.comb
        def choose() -> None:
            answer.next = early if early_found else late
            found.next = early_found or late_found

        return answer, found

    return m.register(search(0, len(positions))[0], name)


def nonzero_pieces(m: Module, name: str, word: Signal, piece: int = 13) -> Signal:
    """A register with a bit for each piece of a word, set where the piece is not zero."""
    found = m.unsigned(name, -(-len(word) // piece))

    @m.stage
    def test() -> None:
        for i in range(len(found)):
            found.next[i] = word[min((i + 1) * piece, len(word)) : i * piece] != 0

    return found


@dataclass(frozen=True)
class Unpacker(Pipeline):
    """Takes an IEEE value apart.

    significand, scale  A finite value is `significand << scale` times the format's tiniest subnormal.
    zero                It is a zero or a NaN.
    special             It is an infinity or a NaN.
    """

    format: Format

    class Io(Bundle):
        bits: Signal = Input(lambda part: part.format.width)
        negative: Signal = Output()
        significand: Signal = Output(lambda part: part.format.precision)
        scale: Signal = Output(lambda part: part.format.exponent_bits)
        zero: Signal = Output()
        special: Signal = Output()

    def build(self, m: Module, io: Io) -> None:
        fraction = m.field("fraction", io.bits, 0, self.format.fraction_bits)
        field = m.field("field", io.bits, len(fraction), self.format.exponent_bits)
        highest = (1 << len(field)) - 1

        @m.stage
        def unpack() -> None:
            io.negative.next = io.bits[len(io.bits) - 1]
            io.significand.next = concat(field != 0, fraction)
            io.scale.next = field - 1 if field != 0 else 0
            io.zero.next = field == 0 if fraction == 0 else field == highest
            io.special.next = field == highest


@dataclass(frozen=True)
class Tagger(Pipeline):
    """What the exponent path needs of an IEEE value.

    tag  Lowest first: size, zero, special, negative. The size is the bit length of the value in units of the tiniest
         subnormal, and means nothing beside `zero`.
    """

    format: Format

    class Io(Bundle):
        bits: Signal = Input(lambda part: part.format.width)
        tag: Signal = Output(lambda part: tag_width(part.format))

    def build(self, m: Module, io: Io) -> None:
        count = self.format.fraction_bits
        parts = m.instance("unpack", Unpacker(self.format), bits=io.bits)
        length, zero = self._search(m, io.bits, parts.significand, parts.special)
        field = m.field("field", io.bits, count, self.format.exponent_bits)
        size = m.unsigned("size", size_width(self.format))

        @m.stage
        def measure() -> None:
            size.next = field + count if parts.significand[count] else length

        m.connect(io.tag, m.pack("word", [size, zero, parts.special, parts.negative]))

    def _search(self, m: Module, bits: Signal, significand: Signal, special: Signal) -> tuple[Signal, Signal]:
        """The fraction's length and `zero`, in the cycle after the bits, whose registers hold half the work."""
        count = self.format.fraction_bits
        piece = max(_SEARCHED_WHOLE, (count + 1) // 2)
        found = nonzero_pieces(m, "found", m.field("fraction", bits, 0, count), piece)
        spans = [range(min(start + piece, count), start, -1) for start in range(0, count, piece)]
        lengths = [first_set(m, "length", bits, [end - 1 for end in ends[:-1]], ends) for ends in spans]
        length, zero = m.ranged("length", 0, count), m.bit("zero")

        @m.comb
        def choose() -> None:
            length.next = lengths[0]
            for i in range(1, len(lengths)):
                if found[i]:
                    length.next = lengths[i]
            zero.next = not significand[count] if found == 0 else special

        return length, zero
