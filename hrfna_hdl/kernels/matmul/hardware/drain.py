"""The one decoder that the whole array shares."""

from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace

from ....blocks.certifier import Certifier
from ....blocks.crt import Crt
from ....blocks.records import select, select_latency, unbundle
from ....hdl import Component, In, Module, Out, Ports, Signal, bits_for
from .shape import Shape


@dataclass(frozen=True)
class Drain(Component):
    """Holds a `finished` tile, and turns an element a cycle into its result word, up to the `last_element`.

    `finished` comes a cycle before the rest.
    """

    shape: Shape
    sum_widths: tuple[int, ...]

    @cached_property
    def _crt(self) -> Crt:
        config, lowest = self.shape.config, 2 * self.shape.config.ieee.tiniest_exponent
        exponents = range(lowest, lowest + self.shape.largest_unit + 1)
        return Crt(config.moduli, config.fabric, self.sum_widths, exponents)

    @cached_property
    def _certifier(self) -> Certifier:
        format = self.shape.config.ieee
        highest_loss = self.shape.largest_unit + 2 * format.precision + self.shape.window.inner.bit_length()
        lowest = 2 * format.tiniest_exponent
        return Certifier(format, self._crt.width, bits_for(lowest, lowest + highest_loss))

    @property
    def latency(self) -> int:
        return 2 + select_latency(len(self.shape.chains)) + self._crt.latency + self._certifier.latency

    def ports(self) -> Ports:
        shape = self.shape
        element = {
            "sums": In(sum(self.sum_widths)),
            "unit": In(shape.unit_width),
            "lossy": In(),
            "plus": In(),
            "minus": In(),
        }
        ports: Ports = {f"{name}{i}": port for i in range(len(shape.chains)) for name, port in element.items()}
        tile: Ports = {
            "last_element": In(bits_for(0, len(shape.chains) - 1)),
            "spread": In(shape.job["spread"]),
            "error": In(),
        }
        return {
            "reset": In(),
            "finished": In(),
            **tile,
            **ports,
            "valid": Out(),
            "word": self._certifier.ports()["word"],
        }

    def build(self, m: Module, **ports: Signal) -> None:
        io, format = SimpleNamespace(**ports), self.shape.config.ieee
        load, held, busy = m.delay(io.finished, 1, reset=io.reset), [], m.bit("busy")
        for i in range(len(self.shape.chains)):
            fields = {name: ports[f"{name}{i}"] for name in ("sums", "unit", "lossy", "plus", "minus")}
            word, keep = m.pack("element", list(fields.values())), m.delay(io.finished, 1)
            held.append(hold := m.like(f"held{i}", word))

            @m.clocked
            def capture() -> None:
                if keep:
                    hold.next = word

        index, final = m.like("index", io.last_element), m.like("final_index", io.last_element)
        spread, error = m.like("held_spread", io.spread), m.bit("held_error")

        @m.clocked
        def count() -> None:
            index.next = 0 if load else index + busy
            busy.next = not io.reset and (load or (busy and index != final))
            if load:
                final.next = io.last_element
                spread.next = io.spread
                error.next = io.error

        element, wait = unbundle(m, "chosen", select(m, "next", held, index), fields), self._crt.latency
        value = m.instance("crt", self._crt, residues=element.sums, scale=element.unit).value
        unit, spread = m.delay(element.unit, wait - 2), m.delay(spread, select_latency(len(held)) + wait - 2)
        exponent, loss = (m.signed(name, self._certifier.exponent_width) for name in ("exponent", "loss"))
        margin = m.ranged("margin", 0, 2 * format.precision + (1 << len(spread)))

        @m.clocked
        def bound() -> None:
            exponent.next = unit + 2 * format.tiniest_exponent
            margin.next = spread + (2 * format.precision - 1)
            loss.next = exponent + margin

        flags = {name: m.delay(getattr(element, name), wait) for name in ("lossy", "plus", "minus")}
        flags |= {"error": m.delay(error, select_latency(len(held)) + wait), "loss": loss}
        m.instance("certifier", self._certifier, value=value, exponent=m.delay(exponent, 1), word=io.word, **flags)
        m.connect(io.valid, m.delay(busy, self.latency - 2, reset=io.reset))
