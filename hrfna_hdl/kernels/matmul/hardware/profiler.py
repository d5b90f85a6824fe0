"""What bounds the errors of a vector's products, gathered as the vector is converted."""

from dataclasses import dataclass
from types import SimpleNamespace

from ....blocks.adders import Addend, add_tree, tree_latency
from ....blocks.unpacker import first_set
from ....hdl import Component, In, Module, Out, Ports, Signal, bits_for
from .shape import Shape


@dataclass(frozen=True)
class Profiler(Component):
    """The `profile` of a vector, `latency` cycles after its last beat. The rows of a block may take turns.

    `largest` and `norm` leave out `Scaling.cut`. The 1-norm starts at `inner`, for what that cuts from each value.
    """

    shape: Shape

    @property
    def latency(self) -> int:
        return tree_latency(self.shape.lanes) + 2

    def ports(self) -> Ports:
        shape, scaling = self.shape, self.shape.scaling
        ports: Ports = {"valid": In(), "first": In(), "row": In(bits_for(0, shape.rows - 1))}
        ports |= {"unit": In(shape.unit_width), "inner": In(shape.sizes["inner"])}
        for lane in range(shape.lanes):
            ports |= {f"head{lane}": In(scaling.width - scaling.cut), f"rounded{lane}": In()}
        return ports | {"profile": Out(sum(shape.profile.values()))}

    def build(self, m: Module, **ports: Signal) -> None:
        shape, io, levels = self.shape, SimpleNamespace(**ports), tree_latency(self.shape.lanes)
        heads, marks = ([ports[f"{name}{lane}"] for lane in range(shape.lanes)] for name in ("head", "rounded"))
        inner, width = shape.scaling.inner, len(heads[0])
        sizes = add_tree(m, "sizes", list(map(Addend.of, heads)), m.ranged("size", 0, shape.lanes << width))
        counts = add_tree(m, "marks", [Addend(mark, 0, 1) for mark in marks], m.ranged("marked", 0, shape.lanes))
        union = heads[0]
        for head in heads[1:]:
            before, union = union, m.like("union", head)

            @m.comb
            def unite() -> None:
                union.next = before | head

        union, valid, first, row = (m.delay(signal, levels) for signal in (union, io.valid, io.first, io.row))
        # One less than the count, so that its bit length is the count's logarithm, and its sign says "none".
        widths = [bits_for(-1, inner - 1), width, (inner << width).bit_length()]
        totals = m.memory("totals", sum(widths), [0] * (1 << len(row)))
        old, new = m.unsigned("old", sum(widths)), [m.unsigned("new", bits) for bits in widths]
        count, largest, norm = m.unpack("old", old, widths)

        @m.comb
        def recall() -> None:
            old.next = totals[row]

        @m.comb
        def add() -> None:
            new[0].next = counts + (-1 if first else count)
            new[1].next = union | (0 if first else largest)
            new[2].next = sizes + (io.inner if first else norm)

        word, rounded = m.pack("sums", new), m.bit("rounded")

        @m.clocked
        def store() -> None:
            if valid:
                totals[row].next = word

        held = [m.delay(part, 1) for part in new]

        @m.clocked
        def judge() -> None:
            rounded.next = not held[0][widths[0] - 1]

        fields = {"unit": m.delay(io.unit, self.latency), "rounded": rounded}
        for name, bits, most in zip(("count", "largest", "norm"), held, (widths[0] - 1, *widths[1:]), strict=True):
            length = first_set(m, name, bits, range(most - 1, -1, -1), range(most, -1, -1))
            fields[name] = m.connect(m.unsigned(name, shape.profile[name]), length)
        m.connect(io.profile, m.pack("fields", list(fields.values())))
