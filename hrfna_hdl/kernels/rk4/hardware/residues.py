"""The residue path: registers, exact sums of products, and their reconstruction."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

from ....blocks.channels import narrowing, signed_span, split_residues, word_width
from ....blocks.crt import Crt
from ....blocks.dsp48e2 import NARROW, SUM_WIDTH, WIDE, DspSlice
from ....blocks.memory import look_up
from ....blocks.multiplier import Multiplier
from ....blocks.reducer import Reducer, matched
from ....hdl import Bundle, Input, Module, Output, Pipeline, Signal, bits_for
from ....hdl.memory import ROM_IN_LUTS
from ....spec.moduli import balanced, pack_residues, residue_width
from .exponents import distance_width
from .layout import Layout
from .registers import register_file


@dataclass(frozen=True)
class WeightedCrt(Crt):
    """For unreduced residues that have been multiplied by `weights` already, which saves a modular multiplier."""

    @property
    def weights(self) -> list[int]:
        return [pow(math.prod(self.moduli) // modulus, -1, modulus) for modulus in self.moduli]

    @cached_property
    def _reducers(self) -> list[Reducer]:
        channels = zip(self.moduli, self.input_widths, strict=True)
        return matched([Reducer(modulus, *signed_span(width), residue_width(modulus)) for modulus, width in channels])

    def _instantiates_dsps(self, factors: list[int]) -> bool:
        """Moduli just under a power of two leave a top limb of mere shifts."""
        return super()._instantiates_dsps(factors) and any(abs(factor).bit_count() > 1 for factor in factors)

    def build(self, m: Module, io: Crt.Io) -> None:
        fields = m.unpack("residue", io.residues, self.input_widths, signed=True)
        terms = [m.instance("reduce", reducer, x=x).y for reducer, x in zip(self._reducers, fields, strict=True)]
        self._join(m, terms, io.value)


@dataclass(frozen=True)
class Residues(Pipeline):
    """Holds the registers' significands as residues, and adds up the terms of a sum exactly.

    Aligning a term multiplies its residues by a table's entry. Nothing is reduced further than the next multiplier
    needs.

    a, b, c                            The registers of the terms `a * b` and `c`.
    product_distance, lone_distance    From `Exponents`: how far each term is below the highest, and its sign.
    first                              These terms open a sum.
    write, write_address, significand  The write port of the registers.
    total                              The sum so far, as an integer.
    """

    layout: Layout

    class Io(Bundle):
        a: Signal = Input(lambda part: part.layout.program.address_width)
        b: Signal = Input(lambda part: part.layout.program.address_width)
        c: Signal = Input(lambda part: part.layout.program.address_width, late=True)
        product_distance: Signal = Input(lambda part: distance_width(part.layout) + 1, late=True)
        lone_distance: Signal = Input(lambda part: distance_width(part.layout) + 1, late=True)
        first: Signal = Input(late=True)
        write: Signal = Input(timeline="write")
        write_address: Signal = Input(lambda part: part.layout.program.address_width, timeline="write")
        significand: Signal = Input(lambda part: part.layout.value.significand, timeline="write")
        total: Signal = Output(lambda part: part.layout.total_width, signed=True)

    @cached_property
    def _reducers(self) -> list[Reducer]:
        """Of each channel's product `a * b`."""
        moduli = self.layout.moduli
        spans = [signed_span(2 * residue_width(modulus)) for modulus in moduli]
        return [replace(reducer, padding=0) for reducer in narrowing(moduli, self.layout.fabric, spans)]

    @cached_property
    def _crt(self) -> WeightedCrt:
        widths = []
        for modulus, reducer in zip(self.layout.moduli, self._reducers, strict=True):
            largest_residue, largest_product = 1 << (residue_width(modulus) - 1), 1 << (reducer.signed_width - 1)
            largest_pair = (largest_product + largest_residue) * largest_residue  # each term times its power of two
            widths.append(bits_for(-1, largest_pair * self.layout.program.longest_sum))
        return WeightedCrt(self.layout.moduli, self.layout.fabric, tuple(widths))

    def build(self, m: Module, io: Io) -> None:
        a, b, c = self._read(m, io)
        products = m.align(*(self._multiply(m, *channel) for channel in zip(self._reducers, a, b, strict=True)))
        product_powers = self._powers(m, "product_power", io.product_distance, 0)
        # A lone value has `precision` bits fewer below its exponent than a product has.
        lone_powers = self._powers(m, "lone_power", io.lone_distance, self.layout.widths.precision)
        channels = zip(self._crt.input_widths, products, product_powers, c, lone_powers, strict=True)
        sums = [self._accumulate(m, io.first, *channel) for channel in channels]
        m.instance("reconstruct", self._crt, residues=m.pack("sums", sums), value=io.total)

    def _read(self, m: Module, io: Io) -> list[list[Signal]]:
        """The signed residues of a, b and c."""
        layout, moduli, most = self.layout, self.layout.moduli, 1 << self.layout.widths.precision
        encoders = [Reducer(modulus, -most, most, residue_width(modulus)) for modulus in moduli]
        word = m.pack("encoded", [m.instance("encode", encoder, x=io.significand).y for encoder in encoders])
        literals = (pack_residues([balanced(value, m) for m in moduli], moduli) for value, _ in layout.literals)
        words = register_file(m, layout.program.words, literals, io.write, io.write_address, word, (io.a, io.b, io.c))
        return [split_residues(m, name, read, moduli, signed=True) for name, read in zip("abc", words, strict=True)]

    def _multiply(self, m: Module, reducer: Reducer, a: Signal, b: Signal) -> Signal:
        multiplier = Multiplier(len(a), len(b), signed=True, in_luts=len(a) <= self.layout.fabric.lut_width)
        return m.instance("reduce", reducer, x=m.instance("multiply", multiplier, a=a, b=b).product).y

    def _powers(self, m: Module, name: str, distance: Signal, lift: int) -> list[Signal]:
        """Residues of 2^(lift + reach - distance) with the distance's sign, times the CRT's weights."""
        moduli, reach = self.layout.moduli, self.layout.widths.reach
        gaps = range(1 << distance_width(self.layout))
        powers = [1 << (lift + reach - gap) if gap <= reach else 0 for gap in gaps]
        channels = list(zip(self._crt.weights, moduli, strict=True))
        rows = ([balanced(sign * p * w, modulus) for w, modulus in channels] for sign in (1, -1) for p in powers)
        table = [pack_residues(row, moduli) for row in rows]
        if self.layout.pipelines == 1:
            return split_residues(m, name, look_up(m, name, distance, word_width(moduli), table), moduli, signed=True)
        # Many pipelines would run out of block RAM first, and have LUTs to spare.
        words = m.memory(f"{name}_rom", word_width(moduli), table, ROM_IN_LUTS)
        word = m.unsigned(name, word_width(moduli))

        @m.stage
        def read() -> None:
            word.next = words[distance]

        return split_residues(m, name, word, moduli, signed=True)

    def _accumulate(
        self,
        m: Module,
        first: Signal,
        width: int,
        product: Signal,
        product_power: Signal,
        c: Signal,
        lone_power: Signal,
    ) -> Signal:
        """One channel's running sum, of that width."""
        if self.layout.fabric.primitives and len(c) <= NARROW and len(product) <= WIDE and width <= SUM_WIDTH:
            below = m.instance("align_lone", DspSlice("none", 1, 1), a=c, b=lone_power).next_cascade
            part = DspSlice("cascade", 1, 1, accumulates=True)
            total = m.instance("align_product", part, a=product, b=product_power, cascade=below, restart=first).p
            return m.field("running", total, 0, width, signed=True)
        # These registers are those at a DSP's inputs.
        product, product_power, c, lone_power = m.register((product, product_power, c, lone_power))
        aligned, lone = m.signed("aligned", len(product) + len(c)), m.signed("lone", 2 * len(c))
        pair, running = m.signed("pair", min(width, len(aligned) + 1)), m.signed("running", width)

        @m.stage
        def align() -> None:
            aligned.next = product * product_power
            lone.next = c * lone_power

        @m.stage
        def add() -> None:
            pair.next = aligned + lone

        @m.state
        def accumulate() -> None:
            running.next = (0 if first else running) + pair

        return m.updated(running)
