"""The first pass over one element: its window, from exponents alone."""

from dataclasses import dataclass

from ....blocks.adders import Addend, add_tree, tree_latency
from ....blocks.ceiling import Ceiling, top_width
from ....blocks.tree import ComparatorTree
from ....blocks.unpacker import first_set, tag_width
from ....hdl import Component, In, Module, Out, Ports, Signal, bits_for
from .shape import Shape


@dataclass(frozen=True)
class Gauge(Component):
    """Takes the tags of a group a cycle. `unit`, `plus` and `minus` cover the groups from the `first` on.

    `MatmulWindow` states the rule. `tops` has the top of each product, a cycle after the tags.
    """

    shape: Shape

    @property
    def _ceiling_latency(self) -> int:
        return Ceiling(self.shape.config.ieee, len(self.shape.parts[0])).latency

    @property
    def _tree(self) -> ComparatorTree:
        return ComparatorTree(len(self.shape.parts), top_width(self.shape.config.ieee), indexed=False)

    @property
    def _mass_latency(self) -> int:
        """From the peak to the mass."""
        return 3 + tree_latency(len(self.shape.parts))

    @property
    def latency(self) -> int:
        return self._ceiling_latency + self._tree.latency + 1 + self._mass_latency + 3

    def ports(self) -> Ports:
        shape, format = self.shape, self.shape.config.ieee
        tags = In(shape.depth * tag_width(format))
        verdict: Ports = {"unit": Out(shape.unit_width), "plus": Out(), "minus": Out()}
        tops = Out(shape.depth * top_width(format))
        return {"x": tags, "y": tags, "valid": In(), "first": In(), "tops": tops, **verdict}

    def build(
        self, m: Module, x: Signal, y: Signal, valid: Signal, first: Signal, tops: Signal, unit: Signal, **flags: Signal
    ) -> None:
        shape, format, wait = self.shape, self.shape.config.ieee, self._ceiling_latency
        widths, found = [len(part) * tag_width(format) for part in shape.parts], []
        for part, left, right in zip(shape.parts, m.unpack("x", x, widths), m.unpack("y", y, widths), strict=True):
            ceiling = Ceiling(format, len(part))
            outputs = vars(m.instance("ceiling", ceiling, x=left, y=right))
            found.append(outputs | {n: m.delay(outputs[n], wait - ceiling.latency) for n in ("top", "plus", "minus")})
        m.connect(tops, m.pack("all_tops", [part["tops"] for part in found]))
        valid, first = m.delay(valid, wait), m.delay(first, wait)
        for name, flag in flags.items():
            parts, seen = m.pack(f"{name}_parts", [part[name] for part in found]), m.bit(f"any_{name}")

            @m.clocked
            def gather() -> None:
                if valid:
                    seen.next = parts != 0 or (seen and not first)

            m.connect(flag, m.delay(seen, self.latency - wait - 1))
        peak, mass = self._weigh(m, [part["top"] for part in found], valid, first)
        width = len(mass)
        least = shape.window.weight.bit_length()
        length = first_set(m, "length", mass, range(width - 1, least - 1, -1), range(width, least - 1, -1))
        base, raw = (m.ranged(name, -shape.window.reach, (1 << len(peak)) + width) for name in ("base", "raw"))
        peak = m.delay(peak, self._mass_latency)

        @m.clocked
        def place() -> None:
            base.next = peak - shape.window.reach
            raw.next = base + length
            unit.next = 0 if raw < 0 else raw

    def _weigh(self, m: Module, highest: list[Signal], valid: Signal, first: Signal) -> tuple[Signal, Signal]:
        weight, wait = self.shape.window.weight, self._tree.latency
        top = m.instance("tree", self._tree, entries=m.pack("highest", highest)).largest
        valid, first = m.delay(valid, wait), m.delay(first, wait)
        peak, mass = m.like("peak", top), m.ranged("mass", 0, max(self.shape.largest_mass, 2 * weight))
        gap, climb = m.signed("gap", len(top) + 1), m.signed("climb", len(top) + 1)
        rise, fresh = m.unsigned("rise", bits_for(0, len(mass))), m.delay(first, 1)

        @m.comb
        def compare() -> None:
            gap.next = top - peak

        @m.clocked
        def follow() -> None:
            if valid and (first or gap >= 0):
                peak.next = top
            climb.next = gap
            rise.next = (1 << len(rise)) - 1 if fresh or climb >> len(rise) > 0 else 0 if climb < 0 else climb

        shares, bits = [], bits_for(0, weight.bit_length())
        table = tuple((weight >> fall) + 1 for fall in range(1 << bits))
        for part in highest:
            early, late = m.delay(part, wait), m.like("late", part)
            fall, share = m.like("fall", peak), m.ranged("share", 0, weight + 1)

            @m.clocked
            def weigh() -> None:
                if valid:  # the enable keeps this short delay out of LUTs
                    late.next = early
                fall.next = peak - late
                share.next = table[fall[min(bits, len(fall)) :]]
                if fall >> bits != 0:
                    share.next = 1

            shares.append(Addend(share, 1, weight + 1))
        total = add_tree(m, "shares", shares, m.ranged("total", 0, (weight + 1) * len(shares)))
        counts, rise = m.delay(valid, self._mass_latency), m.delay(rise, self._mass_latency - 2)

        @m.clocked
        def accumulate() -> None:
            if counts:
                mass.next = (mass >> rise) + total

        return peak, mass
