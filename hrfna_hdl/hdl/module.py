"""The signals, processes and children of one component, as its `build` declares them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

from myhdl import concat

from .component import Component, In, Out, Signal, bits_for, new_signal, span
from .memory import Memory
from .process import Clocked, Combinational


@dataclass(frozen=True)
class Instance:
    name: str
    component: Component
    signals: dict[str, Signal]


class Module:
    """One elaborated component. Registers start at zero, and assignments wrap to the target's width."""

    def __init__(self, component: Component, signals: dict[str, Signal] | None = None) -> None:
        self.component = component
        self.ports = {component.clock: In(), **component.ports()}
        self.signals = dict(signals or {n: new_signal(p.width, p.signed) for n, p in self.ports.items()})
        self.clk = self.signals[component.clock]
        self.memories: dict[str, Memory] = {}
        self.attributes: dict[str, str] = {}
        self.constants: set[str] = set()
        self.processes: list[Any] = []
        self.children: list[Instance] = []
        self.names = set(self.signals)
        component.build(self, **{name: self.signals[name] for name in component.ports()})

    def claim(self, name: str) -> str:
        """The name, numbered if it is taken."""
        free, count = name, 1
        while free in self.names:
            count += 1
            free = f"{name}_{count}"
        self.names.add(free)
        return free

    def _declare(self, name: str, signal: Signal) -> Signal:
        self.signals[self.claim(name)] = signal
        return signal

    def bit(self, name: str) -> Signal:
        return self._declare(name, new_signal(None))

    def unsigned(self, name: str, width: int) -> Signal:
        return self._declare(name, new_signal(width))

    def signed(self, name: str, width: int) -> Signal:
        return self._declare(name, new_signal(width, signed=True))

    def ranged(self, name: str, low: int, high: int) -> Signal:
        """The narrowest signal that holds low to high, both included."""
        return self._declare(name, new_signal(bits_for(low, high), low < 0))

    def like(self, name: str, other: Signal) -> Signal:
        return self.bit(name) if isinstance(other.val, bool) else self.ranged(name, *span(other))

    def constant(self, name: str, value: int, width: int | None, signed: bool = False) -> Signal:
        name = self.claim(name)
        self.constants.add(name)
        self.signals[name] = new_signal(width, signed, value)
        return self.signals[name]

    def memory(
        self, name: str, width: int, contents: Sequence[int] | None = (), attribute: str = "", *, depth: int = 0
    ) -> Memory:
        """Words that a process may index by a signal: a RAM or, unwritten, a ROM.

        At power-up it holds `contents`, then zeros up to `depth`. With `contents=None` it has no initial value, as
        UltraRAM requires and as spares Yosys 0.2 ms a word. An unwritten word is then X in Verilog, and 0 in MyHDL.
        """
        memory = self.memories[self.claim(name)] = Memory(width, depth or len(contents or ()), contents, attribute)
        return memory

    def name_of(self, signal: Signal) -> str:
        return next((name for name, known in self.signals.items() if known is signal), "part")

    def clocked(self, function: Callable[[], None]) -> None:
        """Decorator: MyHDL's `@always(clk.posedge)`."""
        self.processes.append(Clocked(function, self.clk))

    def comb(self, function: Callable[[], None]) -> None:
        """Decorator: MyHDL's `@always_comb`."""
        self.processes.append(Combinational(function))

    def connect(self, target: Signal, source: Signal) -> Signal:
        @self.comb
        def connect() -> None:
            target.next = source

        return target

    def delay(self, signal: Signal, cycles: int, name: str = "", reset: Signal | None = None) -> Signal:
        """The signal, that many cycles later. Give valid bits a `reset`, and data none."""
        if cycles < 0:
            raise ValueError(f"{self.name_of(signal)} cannot be delayed by {cycles} cycles")
        name = name or self.name_of(signal)
        taps = [signal] + [self.like(f"{name}_d{cycle + 1}", signal) for cycle in range(cycles)]
        free = reset is None
        if cycles:

            @self.clocked
            def delay() -> None:
                for cycle in range(cycles):
                    taps[cycle + 1].next = taps[cycle] if free else (0 if reset else taps[cycle])

        return taps[-1]

    def field(self, name: str, word: Signal, low: int, width: int | None, signed: bool = False) -> Signal:
        """Bits of a word from bit `low` up; one bit, as a bool, without a width."""
        part = self._declare(name, new_signal(width, signed))

        @self.comb
        def field() -> None:
            if width is None:
                part.next = word[low]
            else:
                part.next = word[low + width : low]

        return part

    def unpack(self, name: str, word: Signal, widths: Sequence[int], signed: bool = False) -> list[Signal]:
        """Split a word into fields, lowest first."""
        return [self.field(f"{name}{i}", word, sum(widths[:i]), w, signed) for i, w in enumerate(widths)]

    def pack(self, name: str, parts: Sequence[Signal]) -> Signal:
        """Join signals into an unsigned word, lowest first."""
        word = self.unsigned(name, sum(map(len, parts)))
        top, *rest = reversed(parts)
        signed = span(top)[0] < 0  # concat() takes a negative value in any place but the first

        @self.comb
        def pack() -> None:
            word.next = concat(top[len(top) :] if signed else top, *rest)

        return word

    def instance(self, name: str, component: Component, /, **connections: Signal | int) -> SimpleNamespace:
        """Add a child and return its ports as attributes.

        An input takes a number, or a signal that is no wider. Outputs that are not given get new signals.
        """
        name = self.claim(name)
        signals = {component.clock: self.clk}
        for port_name, port in component.ports().items():
            given = connections.pop(port_name, None)
            wire, fresh = f"{name}_{port_name}", new_signal(port.width, port.signed)
            if isinstance(given, int):
                signals[port_name] = self.constant(wire, given, port.width, port.signed)
            elif given is not None and span(given) == span(fresh):
                signals[port_name] = given
            elif given is None and isinstance(port, In):
                raise ValueError(f"input {name}.{port_name} is not connected")
            else:
                signals[port_name] = self._declare(wire, fresh)
                if given is not None:
                    target, source = (given, fresh) if isinstance(port, Out) else (fresh, given)
                    if span(source)[0] < span(target)[0] or span(source)[1] > span(target)[1]:
                        raise ValueError(f"{name}.{port_name} would lose bits on its way to or from its signal")
                    self.connect(target, source)
        if connections:
            raise ValueError(f"{name} has no port {', '.join(connections)}")
        self.children.append(Instance(name, component, signals))
        return SimpleNamespace(**signals)

    def generators(self) -> list[Any]:
        """All processes down the hierarchy, for `myhdl.Simulation`."""
        below = (Module(child.component, child.signals).generators() for child in self.children)
        return self.processes + [process for processes in below for process in processes]
