"""The second pass over one element: a chain of multipliers, and the skipping of what is below the window."""

from dataclasses import dataclass
from functools import cached_property

from ....blocks.ceiling import top_width
from ....blocks.chain import MacChain
from ....hdl import Component, In, Module, Out, Ports, Signal
from .replay import Replay
from .shape import Shape


@dataclass(frozen=True)
class Element(Component):
    """Sums the products of the groups from the `first` on. `lossy` tells whether it skipped one that is not zero.

    `valid`, `first` and `unit` come as the replay gives them. The `tops` follow as its trail does, and term i's
    operands `operand_time + i` cycles after `valid`.
    """

    shape: Shape
    operand_time = Replay.TRAIL_LATENCY + 2

    @cached_property
    def chain(self) -> MacChain:
        config = self.shape.config
        return MacChain(config.moduli, config.fabric, config.residue_widths, self.shape.depth, self.shape.window.inner)

    @property
    def latency(self) -> int:
        return self.operand_time + self.chain.latency

    def ports(self) -> Ports:
        shape, chain = self.shape, self.chain.ports()
        operands = {name: port for name, port in chain.items() if name[0] in "ab"}
        window: Ports = {"unit": In(shape.unit_width), "tops": In(shape.depth * top_width(shape.config.ieee))}
        return {"valid": In(), "first": In(), **window, **operands, "sums": chain["sums"], "lossy": Out()}

    def build(
        self, m: Module, valid: Signal, first: Signal, unit: Signal, tops: Signal, lossy: Signal, **operands: Signal
    ) -> None:
        depth, format = self.shape.depth, self.shape.config.ieee
        products = m.unpack("top", tops, [top_width(format)] * depth)
        least, skips = m.like("least", products[0]), [m.bit(f"skip{i}") for i in range(depth)]
        real, lost, seen = m.unsigned("real", depth), m.bit("lost"), m.bit("seen")
        unit, active = m.delay(unit, Replay.TRAIL_LATENCY - 1), m.delay(valid, Replay.TRAIL_LATENCY - 1)
        counts, restart = m.delay(active, 2), m.delay(first, self.operand_time)
        skipped = m.pack("skipped", skips)

        @m.clocked
        def sift() -> None:
            # At unit 0 every product fits. A top of 0 is padding or a zero, and no product reaches all ones.
            least.next = (1 << len(least)) - 1 if not active else 1 if unit == 0 else unit + 2 * format.precision
            for i in range(depth):
                skips[i].next = products[i] < least
                real.next[i] = products[i] != 0
            lost.next = counts and skipped & real != 0
            seen.next = lost or (seen and not restart)

        skewed = {f"skip{i}": m.delay(skip, 1 + i) for i, skip in enumerate(skips)}
        m.instance("chain", self.chain, restart=restart, **skewed, **operands)
        m.connect(lossy, m.delay(seen, self.chain.latency - 1))
