"""The exponent path of the kernels: how large some products can be, before any is computed."""

from dataclasses import dataclass

from ..hdl import Component, In, Module, Out, Ports, Signal, bits_for
from ..spec.formats import Format
from .tree import ComparatorTree
from .unpacker import largest_size, size_width, tag_width


def top_width(format: Format) -> int:
    return bits_for(0, 2 * largest_size(format))


@dataclass(frozen=True)
class Ceiling(Component):
    """From the tags of `count` pairs: the greatest sum of sizes in a product that is not zero, or else zero.

    `plus` and `minus` are set if a product is +inf or -inf. A NaN sets both. `tops` has each product's
    sum of sizes, a cycle after the tags.
    """

    format: Format
    count: int

    @property
    def _tree(self) -> ComparatorTree:
        return ComparatorTree(self.count, top_width(self.format), indexed=False)

    @property
    def latency(self) -> int:
        return max(2, 1 + self._tree.latency)

    def ports(self) -> Ports:
        tags = In(self.count * tag_width(self.format))
        tops: Ports = {"top": Out(top_width(self.format)), "tops": Out(self.count * top_width(self.format))}
        return {"x": tags, "y": tags, **tops, "plus": Out(), "minus": Out()}

    def build(self, m: Module, x: Signal, y: Signal, top: Signal, tops: Signal, plus: Signal, minus: Signal) -> None:
        size = size_width(self.format)
        zero, special, negative = size, size + 1, size + 2
        lefts, rights = (m.unpack(name, word, [size + 3] * self.count) for name, word in (("x", x), ("y", y)))
        sums = [m.like(f"sum{lane}", top) for lane in range(self.count)]
        pluses, minuses = m.unsigned("pluses", self.count), m.unsigned("minuses", self.count)
        any_plus, any_minus, vanishes = m.bit("any_plus"), m.bit("any_minus"), m.unsigned("vanishes", self.count)

        @m.comb
        def find_zeros() -> None:
            for i in range(self.count):
                vanishes.next[i] = lefts[i][zero] or rights[i][zero]

        @m.clocked
        def add() -> None:
            for i in range(self.count):
                sums[i].next = 0 if vanishes[i] else lefts[i][size:] + rights[i][size:]
                pluses.next[i] = False
                minuses.next[i] = False
                if lefts[i][special] or rights[i][special]:
                    pluses.next[i] = vanishes[i] or lefts[i][negative] == rights[i][negative]
                    minuses.next[i] = vanishes[i] or lefts[i][negative] != rights[i][negative]
            any_plus.next = pluses != 0
            any_minus.next = minuses != 0

        largest = m.instance("tree", self._tree, entries=m.connect(tops, m.pack("sums", sums))).largest
        m.connect(top, m.delay(largest, self.latency - 1 - self._tree.latency))
        m.connect(plus, m.delay(any_plus, self.latency - 2))
        m.connect(minus, m.delay(any_minus, self.latency - 2))
