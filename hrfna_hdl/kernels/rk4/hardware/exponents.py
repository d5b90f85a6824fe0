"""The exponent path, which runs ahead of the residues and tells them how to align each term."""

from dataclasses import dataclass

from myhdl import concat

from ....blocks.memory import Ram
from ....hdl import Component, In, Module, Out, Ports, Signal, bits_for
from .layout import FLAG_WIDTH, Layout


def distance_width(layout: Layout) -> int:
    return bits_for(0, layout.widths.reach + 1)


@dataclass(frozen=True)
class Exponents(Component):
    """How far each term is below the highest of its sum, with its sign above. All ones is out of reach.

    Each term waits as long as the longest sum, so that the highest is known. `unit`, the exponent of the sum's
    lowest bit, and `flags` belong to a sum's last cycle.
    """

    layout: Layout

    @property
    def _ram(self) -> Ram:
        layout = self.layout
        contents = tuple(exponent % (1 << layout.exponent_width) for _, exponent in layout.literals)
        return Ram(layout.exponent_width + FLAG_WIDTH, layout.program.words, contents=contents)

    @property
    def latency(self) -> int:
        return self._ram.latency + self.layout.program.longest_sum + 5

    def ports(self) -> Ports:
        layout = self.layout
        ports: Ports = dict.fromkeys(("a", "b", "c", "write_address"), In(layout.program.address_width))
        ports |= dict.fromkeys(("product_shift", "lone_shift"), In(layout.shift_width, signed=True))
        ports |= dict.fromkeys(("product_negative", "lone_negative", "write"), In())
        ports |= {"ahead": In(layout.ahead_width), "write_data": In(self._ram.width)}
        ports |= dict.fromkeys(("product_distance", "lone_distance"), Out(distance_width(layout) + 1))
        return ports | {"first": Out(), "unit": Out(layout.unit_width, signed=True), "flags": Out(FLAG_WIDTH)}

    def build(self, m: Module, ahead: Signal, first: Signal, unit: Signal, flags: Signal, **ports: Signal) -> None:
        layout, ram, longest = self.layout, self._ram, self.layout.program.longest_sum
        writing = {name: ports[name] for name in ("write", "write_address", "write_data")}
        words = [m.instance(f"read_{n}", ram, read_address=ports[n], **writing).read_data for n in "abc"]
        a, b, c = (m.field("exponent", word, 0, layout.exponent_width, signed=True) for word in words)
        marks = [m.field("marks", word, layout.exponent_width, FLAG_WIDTH) for word in words]
        product_shift, lone_shift = (m.delay(ports[f"{n}_shift"], ram.latency) for n in ("product", "lone"))
        names = ("product", "lone", "higher", "highest", "peak")
        product, lone, higher, highest, peak = (m.ranged(name, *layout.term_exponents) for name in names)
        early_ahead = m.delay(ahead, ram.latency + 2)
        opens, raised, gathered = m.bit("opens"), m.like("raised", flags), m.like("gathered", flags)
        late_raised = m.delay(raised, 1)

        @m.clocked
        def gather() -> None:
            product.next = a + b + product_shift
            lone.next = c + lone_shift
            raised.next = marks[0] | marks[1] | marks[2]
            higher.next = product if product > lone else lone
            opens.next = early_ahead == 0
            if opens or higher > highest:
                highest.next = higher
            gathered.next = late_raised if opens else gathered | late_raised

        # When a term leaves the wait, the last of its sum is `ahead` cycles behind it.
        history = [highest]
        for _ in range(longest - 1):
            history.insert(0, m.delay(history[0], 1, "earlier"))
        late_ahead, window = m.delay(early_ahead, longest), layout.widths.reach + 2 * layout.widths.precision
        late_peak = m.delay(peak, 1)

        @m.clocked
        def settle() -> None:
            peak.next = history[late_ahead]
            unit.next = late_peak - window

        m.connect(first, m.delay(opens, longest + 3))
        m.connect(flags, m.delay(gathered, longest + 2))
        for name, exponent in (("product", product), ("lone", lone)):
            negative = m.delay(ports[f"{name}_negative"], self.latency - 1)
            self._measure(m, peak, m.delay(exponent, longest + 2), negative, ports[f"{name}_distance"])

    def _measure(self, m: Module, peak: Signal, exponent: Signal, negative: Signal, distance: Signal) -> None:
        gap, width = m.unsigned("gap", len(peak)), distance_width(self.layout)

        @m.clocked
        def measure() -> None:
            gap.next = peak - exponent
            distance.next = concat(negative, gap[width:]) | ((1 << width) - 1 if gap[:width] != 0 else 0)
