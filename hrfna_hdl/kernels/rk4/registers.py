"""The register file."""

from dataclasses import dataclass, field

from ...blocks.memory import Ram, address_width
from ...hdl import Module, Signal


@dataclass(frozen=True)
class Registers(Ram):
    """A RAM that starts with the program's literals, which are never written. Each read port is one copy."""

    literals: tuple[int, ...] = field(default=(), repr=False)

    def build(self, m: Module, read_address: Signal, read_data: Signal, **ports: Signal) -> None:  # type: ignore[override]
        blank = [0] * ((1 << address_width(self.depth)) - len(self.literals))
        words, word = m.memory("words", self.width, [*self.literals, *blank], "no_rw_check"), m.like("word", read_data)

        @m.clocked
        def access() -> None:
            word.next = words[read_address]
            if ports["write"]:
                words[ports["write_address"]].next = ports["write_data"]

        m.connect(read_data, m.delay(word, self.latency - 1))
