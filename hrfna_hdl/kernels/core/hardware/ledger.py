"""The exponents, bounds and flags of the accumulators, which are updated ahead of their residues."""

from dataclasses import dataclass
from types import SimpleNamespace

from ....hdl import In, Module, Out, Ports, Signal, bits_for
from ....model.number import MOST_TERMS
from .layout import Part, Record, joined, parted, signals, width_of


def tag_record(part: Part) -> Record:
    """A number without its residues."""
    return {key: field for key, field in part.number.items() if key != "residues"}


def reach_width(part: Part) -> int:
    """Bits of an exponent that is moved by a size, or by the bits of a count of terms."""
    reach = (1 << part.config.exponent_width - 1) + max(part.config.capacity, MOST_TERMS.bit_length()) + 1
    return bits_for(-reach, reach)


@dataclass(frozen=True)
class Entry(Part):
    """One accumulator's bound: the size of its largest term, plus the bits of the number of terms.

    `restart` makes it the single term `first`, `grow` adds a term that reaches up to 2^top, and `mark` adds flags.
    `returned` makes it the engine's `result`. `base` is the exponent less the bits of the number of terms after
    the next, so that such a term needs a size of `top - base`. `over` asks for a normalization.
    """

    def ports(self) -> Ports:
        tag, reach = width_of(tag_record(self)), reach_width(self)
        return {
            "reset": In(),
            "restart": In(),
            "first": In(tag),
            "grow": In(),
            "top": In(reach, signed=True),
            "mark": In(),
            "returned": In(),
            "result": In(tag),
            "threshold": In(self.size_width),
            "tag": Out(tag),
            "base": Out(reach, signed=True),
            "empty": Out(),
            "over": Out(),
        }

    def build(self, m: Module, **ports: Signal) -> None:
        p, record = SimpleNamespace(**ports), tag_record(self)
        now, word = signals(m, "now", record), m.like("word", p.first)
        new, terms = parted(m, "new", record, word), m.ranged("terms", 0, MOST_TERMS)
        carries, will_carry = m.bit("carries"), m.bit("will_carry")  # the number of terms is a power of two
        needed, grown = m.signed("needed", len(p.base) + 1), m.like("grown", now.size)

        @m.comb
        def prepare() -> None:
            word.next = p.result if p.returned else p.first
            will_carry.next = (terms >> 1) & ~terms == 0
            needed.next = p.top - p.base
            grown.next = now.size + carries
            p.over.next = now.size >= p.threshold or terms[len(terms) - 1]

        @m.clocked
        def update() -> None:
            if p.restart or p.returned:
                now.exponent.next = new.exponent
                now.size.next = new.size
                p.empty.next = new.size == 0
                p.base.next = new.exponent - 1
                terms.next = 1
                carries.next = True
            elif p.grow:
                now.size.next = needed if needed > grown else grown
                p.base.next = p.base - will_carry
                terms.next = terms + 1
                carries.next = will_carry
            if p.mark or p.returned:
                now.flags.next = new.flags
            if p.reset:
                now.exponent.next = 0
                now.size.next = 0
                now.flags.next = 0
                p.empty.next = True
                terms.next = 1

        m.connect(p.tag, joined(m, "tag", record, now))
