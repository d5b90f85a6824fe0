"""One channel's share of one sum: the values of A stand still, those of B pass, and a partial sum runs along."""

from dataclasses import dataclass
from types import SimpleNamespace
from typing import ClassVar

from ....blocks.dsp48e2 import NARROW, SUM_WIDTH, DspSlice
from ....blocks.multiplier import LowMultiplier, Multiplier
from ....hdl import Component, In, Module, Out, Ports, Signal, bits_for
from ....spec.fabric import Fabric
from ....spec.moduli import residue_width

# The class of an operand has two bits of kind below its sign. A NaN is a negative zero.
ZERO, EXACT, ROUNDED, INFINITE = range(4)


@dataclass(frozen=True)
class Geometry:
    """A chain adds `depth` products. Each *link* has one multiplier: for one product or, if `paired`, for two."""

    depth: int
    lanes: int
    paired: bool

    @property
    def links(self) -> int:
        return self.depth >> self.paired

    def link_of(self, term: int) -> int:
        return term >> self.paired

    def terms_of(self, link: int) -> range:
        return range(link << self.paired, link + 1 << self.paired)


def _is_power(modulus: int) -> bool:
    return modulus.bit_count() == 1


def can_pair(modulus: int, fabric: Fabric) -> bool:
    """Whether the sum of two residues fits the multiplier. Modulo a power of two, it may wrap."""
    width = residue_width(modulus)
    return width <= fabric.lut_width or width + (not _is_power(modulus)) <= NARROW


@dataclass(frozen=True)
class Chain(Component):
    """Link i takes its terms of B in cycle i. `start` comes in cycle `lead - 1`, and counts as zero beside `fresh`.

    The `sum` is ready in cycle `lead + links`. Bit s of `loads` puts the lanes of A into the shadow registers of
    slice s. Bit i of `swaps`, in the cycle before its terms, makes those the values of link i.
    """

    geometry: Geometry
    signed: ClassVar[bool] = True

    @property
    def width(self) -> int:
        raise NotImplementedError

    @property
    def sum_width(self) -> int:
        raise NotImplementedError

    @property
    def lead(self) -> int:
        """Cycles from a link's terms to their product: those of a DSP48's input, pre-adder and multiplier."""
        return 3

    def ports(self) -> Ports:
        geometry, operand = self.geometry, In(self.width, self.signed)
        ports: Ports = {"loads": In(geometry.depth // geometry.lanes), "swaps": In(geometry.links + 1)}
        ports |= {f"a{lane}": operand for lane in range(geometry.lanes)}
        ports |= {f"b{term}": operand for term in range(geometry.depth)}
        return ports | {"fresh": In(), "start": In(self.sum_width), "sum": Out(self.sum_width)}

    def _stationary(self, m: Module, io: dict[str, Signal], term: int, late: bool = False) -> Signal:
        """A term of A. If `late`, it is in step with the terms of B a cycle after they come."""
        (piece, lane), link = divmod(term, self.geometry.lanes), self.geometry.link_of(term)
        source, loads, swaps = io[f"a{lane}"], io["loads"], io["swaps"]
        shadow, value = m.like(f"shadow{term}", source), m.like(f"held{term}", source)

        @m.clocked
        def hold() -> None:
            if loads[piece]:
                shadow.next = source
            if swaps[link + late]:
                value.next = shadow

        return value

    def _first(self, m: Module, io: dict[str, Signal], first: Signal) -> Signal:
        start, fresh = m.field("carried", io["start"], 0, self.sum_width, self.signed), io["fresh"]

        @m.clocked
        def begin() -> None:
            first.next = 0 if fresh else start

        return first


@dataclass(frozen=True)
class ResidueChain(Chain):
    """Paired, a link adds `(a0 + b1) * (a1 + b0)`. The sum wraps: only what is left without `a0 * a1` and `b0 * b1`
    has to fit. It takes `inner` products, and is not reduced.
    """

    residue_width: int
    wraps: bool  # the modulus is two to that power
    inner: int

    @property
    def width(self) -> int:
        return self.residue_width

    @property
    def sum_width(self) -> int:
        return self.width if self.wraps else bits_for(-1, self.inner << 2 * self.width - 2)

    @property
    def _factor_width(self) -> int:
        return self.width + (self.geometry.paired and not self.wraps)

    def _product(self, m: Module, io: dict[str, Signal], link: int) -> Signal:
        raise NotImplementedError

    @property
    def _link_width(self) -> int:
        return self.sum_width

    def build(self, m: Module, **io: Signal) -> None:
        partial = self._first(m, io, m.signed("first", self.sum_width))
        for link in range(self.geometry.links):
            before, product = partial, self._product(m, io, link)
            partial = m.signed(f"partial{link}", self._link_width)

            @m.clocked
            def add() -> None:
                partial.next = before + product

        m.connect(io["sum"], partial)


@dataclass(frozen=True)
class DspChain(ResidueChain):
    """A chain with the registers, the pre-adder and the cascade of DSP48 slices, from which a tool infers them."""

    dsp_width: int

    @property
    def _link_width(self) -> int:
        """A tool uses a DSP's cascade only for whole words."""
        return self.sum_width if self.wraps else max(SUM_WIDTH, self.sum_width)

    def _product(self, m: Module, io: dict[str, Signal], link: int) -> Signal:
        terms = self.geometry.terms_of(link)
        a0, b0 = self._stationary(m, io, terms[0], late=True), io[f"b{terms[0]}"]
        wide = m.signed("wide", min(self.width + self.geometry.paired, max(self.dsp_width, self._factor_width)))
        early, narrow = m.signed("early", self._factor_width), m.signed("narrow", self._factor_width)
        product, paired = m.signed(f"product{link}", len(wide) + len(narrow)), self.geometry.paired
        a1, b1 = (self._stationary(m, io, terms[1]), m.delay(io[f"b{terms[1]}"], 1)) if paired else (0, 0)

        @m.clocked
        def multiply() -> None:
            wide.next = a0 + b1 if paired else a0
            early.next = a1 + b0 if paired else b0
            narrow.next = early
            product.next = wide * narrow

        return product


@dataclass(frozen=True)
class Dsp48e2Chain(ResidueChain):
    """The same, instantiated. A link's first term of A lives in the two A registers of its DSP."""

    def build(self, m: Module, **io: Signal) -> None:
        paired = self.geometry.paired
        addend = {"c": m.field("carried", io["start"], 0, self.sum_width, signed=True), "clear": io["fresh"]}
        for link in range(self.geometry.links):
            terms = self.geometry.terms_of(link)
            piece, lane = divmod(terms[0], self.geometry.lanes)
            wires = {"a": io[f"a{lane}"], "b": io[f"b{terms[0]}"], "load": m.field("load", io["loads"], piece, None)}
            wires["swap"] = m.field("swap", io["swaps"], link + 1, None)
            if paired:
                a1, b0, narrow = self._stationary(m, io, terms[1]), wires["b"], m.signed("narrow", self._factor_width)

                @m.comb
                def add() -> None:
                    narrow.next = a1 + b0

                wires |= {"b": narrow, "d": io[f"b{terms[1]}"]}
            # Unpaired, the pre-adder is no more than the register that keeps the two factors in step.
            dsp = DspSlice("cascade" if link else "c", 2, 2, pre_adder=True, stationary=True)
            done = m.instance(f"link{link}", dsp, **{"d": 0} | wires | addend)
            addend = {"cascade": done.next_cascade}
        m.connect(io["sum"], done.p)


@dataclass(frozen=True)
class LutChain(ResidueChain):
    """A chain that multiplies in LUTs. Modulo a power of two, that takes half a multiplier."""

    @property
    def _multiplier(self) -> Multiplier | LowMultiplier:
        width = self._factor_width
        return LowMultiplier(width) if self.wraps else Multiplier(width, width, signed=True, in_luts=True)

    @property
    def lead(self) -> int:
        return 1 + self._multiplier.latency

    def _product(self, m: Module, io: dict[str, Signal], link: int) -> Signal:
        terms, paired = self.geometry.terms_of(link), self.geometry.paired
        a, b = [self._stationary(m, io, term) for term in terms], [io[f"b{term}"] for term in terms]
        left, right = m.signed("left", self._factor_width), m.signed("right", self._factor_width)

        @m.clocked
        def pair() -> None:
            left.next = a[0] + b[-1] if paired else a[0]
            right.next = a[-1] + b[0] if paired else b[0]

        return m.instance("multiply", self._multiplier, a=left, b=right).product


@dataclass(frozen=True)
class ClassChain(Chain):
    """Whether a rounded value met one that is not zero, a product was +inf, and one was -inf. A NaN is both."""

    signed: ClassVar[bool] = False

    @property
    def width(self) -> int:
        return 3

    @property
    def sum_width(self) -> int:
        return 3

    def build(self, m: Module, **io: Signal) -> None:
        partial = self._first(m, io, m.unsigned("first", 3))
        for link in range(self.geometry.links):
            terms = [self._meet(m, self._stationary(m, io, k), io[f"b{k}"]) for k in self.geometry.terms_of(link)]
            before, partial, found = partial, m.unsigned(f"partial{link}", 3), [m.delay(term, 1) for term in terms]
            met = m.unsigned("met", 3)

            @m.clocked
            def gather() -> None:
                met.next = found[0] | found[-1]
                partial.next = before | met

        m.connect(io["sum"], partial)

    def _meet(self, m: Module, a: Signal, b: Signal) -> Signal:
        events, are = m.unsigned("events", 3), SimpleNamespace(special=m.bit("special"), zero=m.bit("zero"))

        @m.comb
        def classify() -> None:
            are.special.next = a[2:] == INFINITE or b[2:] == INFINITE or a == 4 + ZERO or b == 4 + ZERO
            are.zero.next = a[2:] == ZERO or b[2:] == ZERO

        @m.clocked
        def meet() -> None:
            events.next[0] = (a[2:] == ROUNDED or b[2:] == ROUNDED) and not are.zero
            events.next[1] = are.special and (are.zero or a[2] == b[2])
            events.next[2] = are.special and (are.zero or a[2] != b[2])

        return events


def channel_chain(geometry: Geometry, modulus: int, inner: int, fabric: Fabric) -> Chain:
    width = residue_width(modulus)
    if width <= fabric.lut_width:
        return LutChain(geometry, width, _is_power(modulus), inner)
    instantiated = Dsp48e2Chain(geometry, width, _is_power(modulus), inner)
    if fabric.primitives and width <= NARROW and instantiated.sum_width <= SUM_WIDTH:
        return instantiated
    return DspChain(geometry, width, _is_power(modulus), inner, fabric.dsp_width)
