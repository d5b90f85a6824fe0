"""The block-floating-point baseline, as an array's element and as a dot product.

Mantissas fill one DSP. A block's products are summed exactly, and the blocks are summed in floating point.
"""

from dataclasses import dataclass
from typing import Self

from ...blocks.memory import Ram
from ...blocks.tree import ComparatorTree
from ...errors import InputError
from ...hdl import Component, In, Module, Out, Ports, Signal, bits_for
from ...spec.config import Config
from ...spec.formats import Format
from .bfp_units import BlockRounder, Quantizer, sum_of_products, sum_width
from .float_units import FloatAdder
from .models import BLOCK, MANTISSA_BITS, block_length
from .packets import PacketDot, Pairs
from .summation import interleaved_sums


def _offered(config: Config) -> Format:
    if config.format != "fp32":
        raise InputError(
            f"the block-floating-point baseline has no {config.format} form: its {MANTISSA_BITS}-bit mantissas "
            "stand for fp32 only; float_dot and float_mac take every format"
        )
    return config.ieee


@dataclass(frozen=True)
class BfpMac(Component):
    """The product of two blocks every cycle, added to `interleaving` sums in turn. `first` starts a sum anew.

    A block is 16 signed mantissas, the first lowest, and the exponent field of its largest value.
    Mantissa i arrives i cycles after the rest of its block, as an array staggers it once for a whole row.
    """

    ieee: Format
    macs_per_cycle = BLOCK
    interleaving = FloatAdder.latency
    _chain_latency = BLOCK + 2
    latency = _chain_latency + BlockRounder.latency + FloatAdder.latency

    @classmethod
    def from_config(cls, config: Config) -> Self:
        return cls(_offered(config))

    def ports(self) -> Ports:
        block, field = In(BLOCK * MANTISSA_BITS), In(self.ieee.exponent_bits)
        blocks: Ports = {"a": block, "a_shared": field, "b": block, "b_shared": field}
        return blocks | {"first": In(), "total": Out(self.ieee.width)}

    def build(
        self, m: Module, a: Signal, a_shared: Signal, b: Signal, b_shared: Signal, first: Signal, total: Signal
    ) -> None:
        xs, ys = (m.unpack(name, word, [MANTISSA_BITS] * BLOCK, signed=True) for name, word in (("a", a), ("b", b)))
        value = m.constant("nothing", 0, 2, signed=True)
        for place in range(BLOCK):  # a cascade of DSPs, each a cycle behind the one before
            x, y, before = m.delay(xs[place], 1), m.delay(ys[place], 1), value
            product, value = m.signed("product", 2 * MANTISSA_BITS), m.signed("chain", sum_width(BLOCK))

            @m.clocked
            def link() -> None:
                product.next = x * y
                value.next = before + product

        fields = {
            "x_shared": m.delay(a_shared, self._chain_latency),
            "y_shared": m.delay(b_shared, self._chain_latency),
        }
        term = m.instance("round", BlockRounder(self.ieee, len(value)), value=value, **fields).term
        interleaved_sums(m, self.ieee, term, m.delay(first, self._chain_latency + BlockRounder.latency), total)


@dataclass(frozen=True)
class BfpDot(PacketDot):
    """A dot product for each packet. A block is the fewest beats that hold 16 pairs."""

    @classmethod
    def from_config(cls, config: Config) -> Self:
        return cls(_offered(config), config.lanes)

    @property
    def _beats(self) -> int:
        return block_length(self.lanes) // self.lanes

    def _whole_blocks(self, m: Module, reset: Signal, pairs: Pairs) -> Pairs:
        """The beats, and after the last as many zeros as fill its block."""
        padding, valid, last = map(m.bit, ("padding", "padded_valid", "padded_last"))
        place, words = m.ranged("place", 0, self._beats - 1), [*pairs.x, *pairs.y]
        padded = [m.like("padded", word) for word in words]

        @m.clocked
        def pad() -> None:
            valid.next = (pairs.valid or padding) and not reset
            last.next = pairs.last or padding
            for i in range(len(words)):
                padded[i].next = 0 if padding else words[i]
            if pairs.valid or padding:
                place.next = place + 1
                padding.next = pairs.last or padding
            if reset or ((pairs.valid or padding) and place == self._beats - 1):
                place.next = 0
                padding.next = False

        return Pairs(valid, last, padded[: self.lanes], padded[self.lanes :])

    def _gathered(self, m: Module, reset: Signal, pairs: Pairs) -> tuple[Pairs, Signal, list[Signal]]:
        """Each block once it is whole, without gaps: its beats, a mark on its first, and both shared exponents."""
        ieee, bits = self.ieee, bits_for(0, self._beats - 1)
        tree = ComparatorTree(self.lanes, ieee.exponent_bits, indexed=False)
        valid, last = m.delay(pairs.valid, tree.latency, reset=reset), m.delay(pairs.last, tree.latency)
        written, read = m.unsigned("written", bits), m.unsigned("read", bits)
        bank, read_bank, whole, reading, closing, opens = map(
            m.bit, ("bank", "read_bank", "whole", "reading", "closing", "opens")
        )
        shared = []
        for words in (pairs.x, pairs.y):
            fields = [m.field("field", word, ieee.fraction_bits, ieee.exponent_bits) for word in words]
            largest = m.instance("largest", tree, entries=m.pack("fields", fields)).largest
            running, held = m.like("running", largest), m.like("shared", largest)

            @m.clocked
            def track() -> None:
                if valid and (written == 0 or largest > running):
                    running.next = largest
                if opens:
                    held.next = running

            shared.append(held)

        @m.comb
        def decide() -> None:
            whole.next = valid and written == self._beats - 1

        @m.clocked
        def count() -> None:
            opens.next = whole
            read.next = read + 1
            if valid:
                written.next = written + 1
            if read == self._beats - 1:
                reading.next = False
            if whole:
                written.next = 0
                read.next = 0
                bank.next = not bank
                read_bank.next = bank
                reading.next = True
                closing.next = last
            if reset:
                written.next = 0
                reading.next = False

        beat, ends = m.delay(m.pack("beat", [*pairs.x, *pairs.y]), tree.latency), m.bit("ends")
        stored = m.instance(
            "blocks",
            Ram(len(beat), 2 << bits, latency=1),
            write=valid,
            write_address=m.pack("write_address", [written, bank]),
            write_data=beat,
            read_address=m.pack("read_address", [read, read_bank]),
        ).read_data

        @m.clocked
        def mark() -> None:
            ends.next = reading and read == self._beats - 1 and not reset

        words = m.unpack("stored", stored, [ieee.width] * 2 * self.lanes)
        return Pairs(ends, m.delay(closing, 1), words[: self.lanes], words[self.lanes :]), m.delay(opens, 1), shared

    def terms(self, m: Module, reset: Signal, pairs: Pairs) -> tuple[Signal, Signal, Signal]:
        # From here on, `valid` marks only the last beat of a block.
        block, opens, shared = self._gathered(m, reset, self._whole_blocks(m, reset, pairs))
        quantizer, rounder = Quantizer(self.ieee), BlockRounder(self.ieee, sum_width(self._beats * self.lanes))
        xs, ys = (
            [m.instance("quantize", quantizer, word=word, shared=field).mantissa for word in words]
            for words, field in zip((block.x, block.y), shared, strict=True)
        )
        products, latency = sum_of_products(m, xs, ys)
        value, restart = m.signed("value", rounder.width), m.delay(opens, quantizer.latency + latency)

        @m.clocked
        def accumulate() -> None:
            value.next = (0 if restart else value) + products

        latency += quantizer.latency + 1
        x_shared, y_shared = (m.delay(field, latency) for field in shared)
        term = m.instance("round", rounder, value=value, x_shared=x_shared, y_shared=y_shared).term
        latency += rounder.latency
        return m.delay(block.valid, latency, reset=reset), m.delay(block.last, latency), term
