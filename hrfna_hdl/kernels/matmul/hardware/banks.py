"""B in residues."""

from dataclasses import dataclass

from ....blocks.memory import Buffer
from ....blocks.routes import routed
from ....hdl import Bundle, Input, Module, Output, Signal
from .shape import Datapath


@dataclass(frozen=True)
class Banks(Datapath):
    """A RAM for each slice of each of the array's columns. A column's groups lie one after another.

    UltraRAM is all in one column of the device, so there is a register on each way to it, and on the way back.

    start ... last_group  As in the `Plan`. The lines of B are written in the order of their arrival.
    operands              The line.
    address, blank        The group to read from each of the array's columns; or zeros.
    terms                 Those of each column in turn, each in the cycle in which its link takes it.
    """

    class Io(Bundle):
        start: Signal = Input(strobe=True, timeline="write")
        slices: Signal = Input(lambda part: part.shape.slices, timeline="write")
        of_b: Signal = Input(timeline="write")
        last_group: Signal = Input(timeline="write")
        operands: list[Signal] = Input(
            lambda part: [part.shape.operand_width] * part.shape.converters, timeline="write", late=True
        )
        address: Signal = Input(lambda part: part.shape.bank_bits)
        blank: Signal = Input()
        terms: list[Signal] = Output(
            lambda part: [part.shape.operand_width] * (part.shape.columns * part.shape.depth), early=True
        )

    @property
    def settling(self) -> int:
        """Cycles by which the first pass must wait for B's last line, beyond those that it takes to start anyway."""
        on_routes = 3 * self._bank(1).ultra  # to the write, to the read, and from that
        return on_routes + self._bank(1).latency - Buffer(1, 1).latency

    def _bank(self, width: int) -> Buffer:
        return Buffer(width, self.shape.config.buffer_depth, self.shape.config.buffer_ram == "ultra")

    def build(self, m: Module, io: Io) -> None:
        shape, link_of = self.shape, self.shape.geometry.link_of
        (writes, place), line = self._follow(m, io), m.pack("line", io.operands)
        bank, first_address = self._bank(len(line)), io.address
        if bank.ultra:
            writes, place, line = routed(m, m.align(writes, place, line))
            first_address = routed(m, first_address)
        for piece in range(shape.slices):
            first_term = piece * shape.converters
            address = m.delay(first_address, link_of(first_term))
            for column in range(shape.columns):
                word = m.instance(
                    f"bank{column}_{piece}",
                    bank,
                    write=m.field("write", writes[column], piece, None),
                    write_address=place,
                    write_data=line,
                    read_address=address,
                ).read_data
                word = routed(m, word) if bank.ultra else word
                kept = m.like(f"kept{column}_{piece}", line)

                @m.stage
                def keep() -> None:
                    kept.next = 0 if io.blank else word

                for term, operand in enumerate(m.unpack_like("term", kept, io.operands), first_term):
                    skewed = self._skewed(m, operand, link_of(term) - link_of(first_term))
                    m.connect(io.terms[column * shape.depth + term], skewed)

    def _follow(self, m: Module, io: Io) -> tuple[list[Signal], Signal]:
        """For each of the array's columns, the slice that is written; and the address."""
        shape = self.shape
        place, first = m.like("place", io.address), m.like("first_place", io.address)
        column, last_column = m.ranged("column", 0, shape.columns - 1), shape.columns - 1
        writes = [m.like("writes", io.slices) for _ in range(shape.columns)]

        @m.state
        def follow() -> None:
            if io.of_b and io.slices[shape.slices - 1]:
                place.next = first if io.last_group and column != last_column else place + 1
                if io.last_group:
                    column.next = 0 if column == last_column else column + 1
                    if column == last_column:
                        first.next = place + 1
            if io.start:
                place.next = 0
                first.next = 0
                column.next = 0

        @m.stage
        def select() -> None:
            for own in range(shape.columns):
                writes[own].next = io.slices if io.of_b and column == own else 0

        return writes, m.register(place)

    def _skewed(self, m: Module, operand: Signal, cycles: int) -> Signal:
        """Each chain's field is late by that chain's lag as well, here and not in every row."""
        shape = self.shape
        if not any(map(shape.lag, shape.chains)):
            return m.delay(operand, cycles)
        fields = m.unpack("channel", operand, [chain.width for chain in shape.chains])
        lags = map(shape.lag, shape.chains)
        return m.pack("skewed", [m.offset(m.delay(x, cycles + lag), -lag) for x, lag in zip(fields, lags, strict=True)])
