"""What is claimed of each kind of module, wherever a design has one."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from .blocks.axi.lite import LitePort
from .blocks.certifier import Certifier
from .blocks.channels import ModAdd, ModMul
from .blocks.exponent import ExponentPipeline
from .blocks.memory import Fifo
from .blocks.reducer import Reducer
from .blocks.tree import ComparatorTree
from .errors import InputError
from .flow.prove.bits import Bits
from .flow.prove.btor import Theory
from .flow.prove.integers import Integers, SignedIntegers
from .flow.prove.solver import Claim
from .flow.rtl import Rtl
from .hdl import Component, Module, bits_for, ceil_log2
from .hdl.delay import DelayLine
from .hdl.verilog import elaborate, verilog_names
from .kernels.dot.hardware import Dot
from .kernels.dot.hardware.intake import Intake
from .kernels.gemm.hardware import Gemm
from .kernels.matmul.hardware.converter import Quantizer
from .model.ieee import DIRECTIONS
from .spec.moduli import residue_width

_NARROW = 20  # input bits up to which Z3 is quicker on bits than on integers
_RESET_CYCLES = 4  # within which a kernel's reset reaches its output
_MODULE = re.compile(r"^module (\w+)\b.*?^endmodule\b", re.MULTILINE | re.DOTALL)

Macros: TypeAlias = Mapping[str, int | str]
Theories: TypeAlias = Sequence[type[Theory[Any]]]
Claims: TypeAlias = Iterator[tuple[str, Claim]]

PROPERTIES = (
    "addition", "multiplication", "reduction", "maximum", "exponents", "scaling", "rounding", "stream", "axi",
    "queue", "accounting",
)  # fmt: skip


@dataclass(frozen=True)
class Subject:
    """One module of a design's Verilog."""

    name: str
    text: str
    module: Module
    design: dict[Component, "Subject"]

    def below(self, keep: Callable[[Component], bool]) -> tuple[str, str]:
        """The text of this module and of those under it that are kept, and the text of the first that are not."""
        kept: list[Component] = [self.module.component]
        cut: list[Component] = []
        for component in kept:
            for child in self.design[component].module.children:
                if child.component in self.design and child.component not in kept + cut:
                    (kept if keep(child.component) else cut).append(child.component)
        whole, abstracted = ("\n".join({self.design[p].text: None for p in parts}) for parts in (kept, cut))
        return whole, abstracted

    def claim(self, harness: str, depth: int, macros: Macros, theories: Theories = (Bits,)) -> Claim:
        widths = {f"{name.upper()}_WIDTH": port.width or 1 for name, port in self.module.ports.items()}
        macros = {"DUT": self.name, "CYCLES": depth, **widths, **macros}
        return Claim(harness, macros, depth, theories, self.below(lambda _: True)[0])

    def on_control(self, claim: Claim) -> Claim:
        """Modules without a reset are datapath, and may give any value."""
        sources, abstracted = self.below(lambda part: "reset" in part.ports() or isinstance(part, DelayLine))
        return replace(claim, sources=sources, abstracted=abstracted)

    def accounting(self, harness: str, depth: int, taps: str, theory: type[Theory[Any]]) -> Claim:
        """Of a pipeline that ends in a queue. Its valid bits are the delayed signals that match `taps`."""
        (fifo,) = (child.component for child in self.module.children if isinstance(child.component, Fifo))
        lines = {c.name: c.component for c in self.module.children if isinstance(c.component, DelayLine)}
        connections, count = [], 0
        for name in (name for name in self.module.signals if re.fullmatch(taps, name)):
            line = lines.get(f"{name}_line")
            register, cycles = (f"\\{name}_line.taps ", line.cycles) if line else (name, 1)
            connections.append(f".{register}(taps[{count} +: {cycles}])")
            count += cycles
        macros: Macros = {"BITS": ceil_log2(fifo.depth), "TAPS": ", ".join(connections), "TAP_COUNT": count}
        return self.on_control(replace(self.claim(harness, depth, macros, (theory,)), inductive=True))


def _arithmetic(input_bits: int, signed: bool) -> Theories:
    return (Bits,) if input_bits <= _NARROW else (SignedIntegers if signed else Integers, Bits)


def _reduction(subject: Subject, reducer: Reducer) -> Claims:
    signs = {f"{name.upper()}_SIGN": "signed" * port.signed for name, port in reducer.ports().items()}
    limits = {"MODULUS": reducer.modulus, "LOW": reducer.low, "HIGH": reducer.high, "LEAST": not reducer.signed_width}
    theories = _arithmetic(bits_for(reducer.low, reducer.high), reducer.low < 0)
    yield "reduction", subject.claim("reducer", reducer.latency, {**signs, **limits}, theories)


def _channels(subject: Subject, unit: ModAdd | ModMul) -> Claims:
    residues = tuple(map(residue_width, unit.moduli))
    multiplies, signed, words = False, False, dict.fromkeys("ABY", residues)
    if isinstance(unit, ModMul):
        multiplies, signed = True, unit.signed
        words |= {"A": unit.a_widths or residues, "B": unit.b_widths or residues}
    for index, modulus in enumerate(unit.moduli):
        macros: dict[str, int | str] = {
            "MODULUS": modulus,
            "MULTIPLIES": multiplies,
            "CONSTANT": isinstance(unit, ModMul) and unit.constant,
            "SIGN": "signed" * signed,
            "LEAST": not signed,
        }
        for port, widths in words.items():
            macros |= {f"{port}_BITS": widths[index], f"{port}_LOW": sum(widths[:index])}
        theories = _arithmetic(words["A"][index] + words["B"][index], signed)
        yield "multiplication" if multiplies else "addition", subject.claim("channel", unit.latency, macros, theories)


def _maximum(subject: Subject, tree: ComparatorTree) -> Claims:
    yield "maximum", subject.claim("tree", tree.latency, {"COUNT": tree.count, "PAYLOAD": tree.payload})


def _exponents(subject: Subject, unit: ExponentPipeline) -> Claims:
    yield "exponents", subject.claim("exponent", unit.latency, {"CAPACITY": unit.capacity, "STEP": unit.step})


def _scaling(subject: Subject, quantizer: Quantizer) -> Claims:
    scaling = quantizer.scaling
    macros = {
        "PRECISION": scaling.format.precision,
        "MOST": scaling.radius,
        "CUT": scaling.cut,
        "FINE": scaling.fine_bits,
    }
    macros |= {"LEAST_UNIT": scaling.units[0], "UNITS": len(scaling.units)}
    yield "scaling", subject.claim("quantizer", quantizer.latency, macros)


def _rounding(subject: Subject, certifier: Certifier) -> Claims:
    if certifier.test_bits:
        macros = {"PRECISION": certifier.format.precision, "FIELD_BITS": certifier.format.exponent_bits}
        for direction in DIRECTIONS if certifier.directed else DIRECTIONS[:1]:
            chosen = {"DOWN": direction == "down", "UP": direction == "up"}
            yield "rounding", subject.claim("rounding", certifier.latency, macros | chosen)


def _queue(subject: Subject, fifo: Fifo) -> Claims:
    words = ", ".join(f".\\words[{address}] (words[{address}])" for address in range(fifo.depth))
    claim = subject.claim("fifo", 1, {"BITS": ceil_log2(fifo.depth), "WORDS": words}, (Integers, Bits))
    yield "queue", replace(claim, inductive=True)


def _beats(subject: Subject, _: Intake) -> Claims:
    yield "accounting", subject.accounting("intake", 4, r"accept_d\d+", Bits)


def _results(subject: Subject, _: Dot) -> Claims:
    yield "accounting", subject.accounting("results", 1, r"done_d\d+", Integers)


def _axi(subject: Subject, _: Gemm) -> Claims:
    yield "axi", subject.on_control(subject.claim("axi", 1, {}))


def _responses(subject: Subject, _: LitePort) -> Claims:
    yield "axi", replace(subject.claim("responses", 1, {}), inductive=True)


_CLAIMS: dict[type[Component], Callable[[Subject, Any], Claims]] = {
    Reducer: _reduction,
    ModAdd: _channels,
    ModMul: _channels,
    ComparatorTree: _maximum,
    ExponentPipeline: _exponents,
    Quantizer: _scaling,
    Certifier: _rounding,
    Fifo: _queue,
    Intake: _beats,
    Dot: _results,
    Gemm: _axi,
    LitePort: _responses,
}


def _subjects(rtl: Rtl) -> list[Subject]:
    """One for each distinct component. Delay lines share their module."""
    modules = elaborate(rtl.component)
    names = verilog_names(rtl.component, rtl.top)
    texts = {match[1]: match[0] for match in _MODULE.finditer("\n".join(rtl.sources.values()))}
    if texts.keys() != set(names.values()):
        raise InputError(f"the modules of {rtl.top} are not those that this release generates; generate it again")
    design: dict[Component, Subject] = {}
    for component, module in modules.items():
        design[component] = Subject(names[component], texts[names[component]], module, design)
    return list(design.values())


def claims_of(rtl: Rtl) -> Iterator[tuple[str, str, Claim]]:
    """The name of each module about which something is claimed, the property, and the claim."""
    for subject in _subjects(rtl):
        component = subject.module.component
        if "m_axis_tvalid" in component.ports() and "aresetn" in component.ports():
            yield subject.name, "stream", subject.on_control(subject.claim("stream", _RESET_CYCLES, {}))
        if kind := _CLAIMS.get(type(component)):
            yield from ((subject.name, name, claim) for name, claim in kind(subject, component))
