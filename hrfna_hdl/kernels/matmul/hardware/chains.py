"""One channel's share of one sum: the values of A stand still, those of B pass, and a partial sum runs along."""

from dataclasses import dataclass
from typing import ClassVar

from ....blocks.dsp48e2 import NARROW, SUM_WIDTH, DspSlice
from ....blocks.multiplier import LowMultiplier, Multiplier
from ....hdl import Bundle, Field, Input, Module, Output, Pipeline, Record, Signal, State, bits_for, width_of
from ....spec.fabric import Fabric
from ....spec.moduli import residue_width


class Kind(State):
    """The class of an operand is its sign above its kind. A NaN is a negative zero."""

    ZERO, EXACT, ROUNDED, INFINITE = range(4)


KIND_WIDTH = bits_for(0, max(Kind))
CLASS_WIDTH = KIND_WIDTH + 1
_NAN = 1 << KIND_WIDTH | Kind.ZERO


class Events(Record):
    """What the classes of a sum's operands say of it."""

    lossy: Signal  # a rounded value met one that is not zero
    plus: Signal  # a product was +inf, or NaN
    minus: Signal  # a product was -inf, or NaN


EVENTS = Events(lossy=Field(), plus=Field(), minus=Field())


@dataclass(frozen=True)
class Geometry:
    """A chain adds `depth` products. Each *link* has one multiplier: for one product or, if `paired`, for two."""

    depth: int
    lanes: int
    paired: bool

    @property
    def terms_in_link(self) -> int:
        return 2 if self.paired else 1

    @property
    def links(self) -> int:
        return self.depth // self.terms_in_link

    def link_of(self, term: int) -> int:
        return term // self.terms_in_link

    def terms_of(self, link: int) -> range:
        return range(link * self.terms_in_link, (link + 1) * self.terms_in_link)


def _is_power(modulus: int) -> bool:
    return modulus.bit_count() == 1


def _in_luts(modulus: int, fabric: Fabric) -> bool:
    return residue_width(modulus) <= max(fabric.lut_width, fabric.power_lut_width * _is_power(modulus))


def can_pair(modulus: int, fabric: Fabric) -> bool:
    """Whether the sum of two residues fits the multiplier. Modulo a power of two, it may wrap."""
    return _in_luts(modulus, fabric) or residue_width(modulus) + (not _is_power(modulus)) <= NARROW


class ChainIo(Bundle):
    loads: Signal = Input(lambda chain: chain.geometry.depth // chain.geometry.lanes, timeline="load")
    a: list[Signal] = Input(lambda chain: [chain.operand] * chain.geometry.lanes, timeline="load")
    swaps: list[Signal] = Input(
        lambda chain: [Field()] * (chain.geometry.links + 1), cycle=lambda chain: range(-1, chain.geometry.links)
    )
    b: list[Signal] = Input(
        lambda chain: [chain.operand] * chain.geometry.depth,
        cycle=lambda chain: map(chain.geometry.link_of, range(chain.geometry.depth)),
    )
    start: Signal = Input(lambda chain: chain.sum_width, late=True)
    fresh: Signal = Input(late=True)
    sum: Signal = Output(lambda chain: chain.sum_width)


@dataclass(frozen=True)
class Chain(Pipeline):
    """Adds one group's products to a partial sum. Link i takes its terms of B in cycle i.

    loads, a      Bit s puts the lanes of A into the shadow registers of slice s.
    swaps         One strobe, in each cycle from -1 on. It makes those the values of each link, as its terms come.
    b             The terms of B.
    start, fresh  The partial sum so far; or zero.
    sum           With this group's products.
    """

    geometry: Geometry
    signed: ClassVar[bool] = True
    Io = ChainIo

    @property
    def width(self) -> int:
        raise NotImplementedError

    @property
    def sum_width(self) -> int:
        raise NotImplementedError

    @property
    def operand(self) -> Field:
        return Field(self.width, self.signed)

    @property
    def runs_on(self) -> bool:
        """Whether the second round adds to the first one's sum, and does not start from zero."""
        return False

    def _stationary(self, m: Module, io: ChainIo, term: int, late: bool = False) -> Signal:
        """A term of A, in step with its term of B or, if `late`, a cycle after that."""
        piece, lane = divmod(term, self.geometry.lanes)
        shadow, value = m.like(f"shadow{term}", io.a[lane]), m.like(f"held{term}", io.a[lane])
        swap, loaded = io.swaps[self.geometry.link_of(term) + late], m.untimed(shadow)

        @m.stage
        def load() -> None:
            if io.loads[piece]:
                shadow.next = io.a[lane]

        @m.stage
        def hold() -> None:
            if swap:
                value.next = loaded

        return value

    def _first(self, m: Module, io: ChainIo) -> Signal:
        start = m.field("carried", io.start, 0, self.sum_width, self.signed)
        first = m.like("first", start)

        @m.stage
        def begin() -> None:
            first.next = 0 if io.fresh else start

        return first


@dataclass(frozen=True)
class ResidueChain(Chain):
    """Paired, a link adds `(a0 + b1) * (a1 + b0)`. The sum wraps: only what is left without `a0 * a1` and `b0 * b1`
    has to fit. It takes that many `terms`, and is not reduced.
    """

    residue_width: int
    wraps: bool  # the modulus is two to that power
    terms: int

    @property
    def width(self) -> int:
        return self.residue_width

    @property
    def sum_width(self) -> int:
        largest_product = 1 << 2 * (self.width - 1)
        return self.width if self.wraps else bits_for(-1, self.terms * largest_product)

    @property
    def runs_on(self) -> bool:
        return not self.wraps

    @property
    def _factor_width(self) -> int:
        return self.width + (self.geometry.paired and not self.wraps)

    def _product(self, m: Module, io: ChainIo, link: int) -> Signal:
        raise NotImplementedError

    @property
    def _link_width(self) -> int:
        return self.sum_width

    def build(self, m: Module, io: ChainIo) -> None:
        partial = self._first(m, io)
        for link in range(self.geometry.links):
            before, product = partial, self._product(m, io, link)
            partial = m.signed(f"partial{link}", self._link_width)

            @m.stage
            def add() -> None:
                partial.next = before + product

        m.connect(io.sum, partial)


@dataclass(frozen=True)
class DspChain(ResidueChain):
    """A chain with the registers, the pre-adder and the cascade of DSP48 slices, from which a tool infers them."""

    dsp_width: int

    @property
    def _link_width(self) -> int:
        """A tool uses a DSP's cascade only for whole words."""
        return self.sum_width if self.wraps else max(SUM_WIDTH, self.sum_width)

    def _product(self, m: Module, io: ChainIo, link: int) -> Signal:
        terms, paired = self.geometry.terms_of(link), self.geometry.paired
        a0, b0 = self._stationary(m, io, terms[0], late=True), io.b[terms[0]]
        a1, b1 = (self._stationary(m, io, terms[1]), io.b[terms[1]]) if paired else (0, 0)
        wide = m.signed("wide", min(self.width + paired, max(self.dsp_width, self._factor_width)))
        narrow = m.signed("narrow", self._factor_width)
        product = m.signed(f"product{link}", len(wide) + len(narrow))

        @m.stage
        def pre_add() -> None:
            wide.next = a0 + b1 if paired else a0

        @m.stage
        def add_in_fabric() -> None:
            narrow.next = a1 + b0 if paired else b0

        @m.stage
        def multiply() -> None:
            product.next = wide * narrow

        return product


@dataclass(frozen=True)
class Dsp48e2Chain(ResidueChain):
    """The same, instantiated. A link's first term of A lives in the two A registers of its DSP."""

    def build(self, m: Module, io: ChainIo) -> None:
        start, below = m.field("carried", io.start, 0, self.sum_width, signed=True), None
        for link in range(self.geometry.links):
            terms = self.geometry.terms_of(link)
            piece, lane = divmod(terms[0], self.geometry.lanes)
            # Unpaired, the pre-adder is no more than the register that keeps the two factors in step.
            narrow, b1 = io.b[terms[0]], 0
            if self.geometry.paired:
                a1, b0, b1 = self._stationary(m, io, terms[1]), io.b[terms[0]], io.b[terms[1]]
                narrow = m.signed("narrow", self._factor_width)

                @m.comb
                def add() -> None:
                    narrow.next = a1 + b0

            dsp = m.instance(
                f"link{link}",
                DspSlice("cascade" if link else "c", 2, 2, pre_adder=True, stationary=True),
                a=m.untimed(io.a[lane]),
                load=m.field("load", io.loads, piece, None),
                swap=io.swaps[link + 1],
                b=narrow,
                d=b1,
                c=None if link else start,
                clear=None if link else io.fresh,
                cascade=below,
            )
            below = dsp.next_cascade
        m.connect(io.sum, dsp.p)


@dataclass(frozen=True)
class LutChain(ResidueChain):
    """A chain that multiplies in LUTs. Modulo a power of two, that takes half a multiplier."""

    def _product(self, m: Module, io: ChainIo, link: int) -> Signal:
        terms, paired, width = self.geometry.terms_of(link), self.geometry.paired, self._factor_width
        a, b = [self._stationary(m, io, term) for term in terms], [io.b[term] for term in terms]
        left, right = m.signed("left", width), m.signed("right", width)

        @m.stage
        def pair() -> None:
            left.next = a[0] + b[-1] if paired else a[0]
            right.next = a[-1] + b[0] if paired else b[0]

        if self.wraps:
            return m.instance("multiply", LowMultiplier(width), a=left, b=right).product
        return m.instance("multiply", Multiplier(width, width, signed=True, in_luts=True), a=left, b=right).product


@dataclass(frozen=True)
class ClassChain(Chain):
    """A chain whose operands are classes, and whose sum is the union of their `Events`."""

    signed: ClassVar[bool] = False

    @property
    def width(self) -> int:
        return CLASS_WIDTH

    @property
    def sum_width(self) -> int:
        return width_of(EVENTS)

    def build(self, m: Module, io: ChainIo) -> None:
        partial = self._first(m, io)
        for link in range(self.geometry.links):
            terms = self.geometry.terms_of(link)
            found = m.register([self._meet(m, self._stationary(m, io, term), io.b[term]) for term in terms])
            before, partial = partial, m.like(f"partial{link}", partial)

            @m.stage
            def gather() -> None:
                partial.next = before | found[0] | found[-1]

        m.connect(io.sum, partial)

    def _meet(self, m: Module, a: Signal, b: Signal) -> Signal:
        events, special, zero = m.like("events", EVENTS), m.bit("special"), m.bit("zero")

        @m.comb
        def classify() -> None:
            special.next = a[KIND_WIDTH:] == Kind.INFINITE or b[KIND_WIDTH:] == Kind.INFINITE or a == _NAN or b == _NAN
            zero.next = a[KIND_WIDTH:] == Kind.ZERO or b[KIND_WIDTH:] == Kind.ZERO

        @m.stage
        def meet() -> None:
            events.lossy.next = (a[KIND_WIDTH:] == Kind.ROUNDED or b[KIND_WIDTH:] == Kind.ROUNDED) and not zero
            events.plus.next = special and (zero or a[KIND_WIDTH] == b[KIND_WIDTH])
            events.minus.next = special and (zero or a[KIND_WIDTH] != b[KIND_WIDTH])

        return m.pack("events", events)


def channel_chain(geometry: Geometry, modulus: int, terms: int, fabric: Fabric) -> Chain:
    width = residue_width(modulus)
    if _in_luts(modulus, fabric):
        return LutChain(geometry, width, _is_power(modulus), terms)
    instantiated = Dsp48e2Chain(geometry, width, _is_power(modulus), terms)
    if fabric.primitives and width <= NARROW and instantiated.sum_width <= SUM_WIDTH:
        return instantiated
    return DspChain(geometry, width, _is_power(modulus), terms, fabric.dsp_width)
