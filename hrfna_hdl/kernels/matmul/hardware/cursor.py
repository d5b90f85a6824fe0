"""Where the next beat goes in an operand buffer, which is a ring."""

from dataclasses import dataclass

from ....hdl import Component, In, Module, Out, Ports, Signal, bits_for


@dataclass(frozen=True)
class Cursor(Component):
    """A block of `vectors` rows or columns lies side by side from `start`, a group to a word.

    The three ends describe the `beat`. A word is in use until it is `freed`, in the order of the addresses.
    `tight` is a register, and is set in the cycle before the ring can be `full`.
    """

    vectors: int
    address_width: int

    def ports(self) -> Ports:
        inputs: Ports = {name: In() for name in ("clear", "beat", "group_end", "vector_end", "matrix_end", "freed")}
        place: Ports = {"address": Out(self.address_width), "start": Out(self.address_width)}
        flags: Ports = {name: Out() for name in ("block_end", "full", "tight")}
        return inputs | place | flags | {"vector": Out(bits_for(0, self.vectors - 1))}

    def build(
        self,
        m: Module,
        clear: Signal,
        beat: Signal,
        group_end: Signal,
        vector_end: Signal,
        matrix_end: Signal,
        freed: Signal,
        address: Signal,
        start: Signal,
        vector: Signal,
        block_end: Signal,
        full: Signal,
        tight: Signal,
    ) -> None:
        # One bit more than an address tells a full ring from an empty one.
        tail, base, head = (m.unsigned(name, self.address_width + 1) for name in ("tail", "base", "head"))
        closes, used = m.bit("closes"), m.like("used", tail)

        @m.comb
        def compare() -> None:
            closes.next = matrix_end or (vector_end and vector == self.vectors - 1)
            full.next = tail ^ head == 1 << self.address_width
            used.next = tail - head
            address.next = tail
            start.next = base

        @m.comb
        def report() -> None:
            block_end.next = beat and closes

        @m.clocked
        def move() -> None:
            tight.next = used >= (1 << self.address_width) - 2
            if beat and group_end:
                tail.next = base if vector_end and not closes else tail + 1
                if closes:
                    base.next = tail + 1
                if vector_end:
                    vector.next = 0 if closes else vector + 1
            if freed:
                head.next = head + 1
            if clear:
                tail.next = 0
                base.next = 0
                head.next = 0
                vector.next = 0
