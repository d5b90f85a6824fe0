"""A component's ports, as a typed bundle. mypy checks each use of them, inside the component and at its instances.

    class Io(Bundle):
        valid: Signal = Input(strobe=True)
        values: list[Signal] = Input(lambda part: [part.width] * part.lanes)
        total: Signal = Output(lambda part: part.width + 4, signed=True)

A port's shape is a width, a `Field`, a record's layout or a list of those. Without one it is a bit. The shape, `signed`
and `cycle` may each be a function of the component. A list or record becomes a Verilog port for each of its signals.
"""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field, replace
from itertools import repeat
from typing import Any, TypeAlias, dataclass_transform

from .records import Field, Record, mapped

Setting: TypeAlias = Any  # a value, or a function that gives it for a component


@dataclass(frozen=True)
class Port(Field):
    """One Verilog port. `Input` and `Output` explain its timing."""

    _: KW_ONLY
    timeline: str | None = field(default=None, compare=False, repr=False)
    cycle: int = field(default=0, compare=False, repr=False)
    floating: bool = field(default=False, compare=False, repr=False)  # a late input, or an early output
    default: int | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True)
class In(Port):
    """An input port. Without a width it is a bool."""


@dataclass(frozen=True)
class Out(Port):
    """An output port. Without a width it is a bool."""


Ports: TypeAlias = dict[str, In | Out]


@dataclass(frozen=True)
class _Declaration:
    port: In | Out
    shape: Setting
    signed: Setting
    cycle: Setting
    untimed: bool
    only_if: Callable[[Any], object] | None

    def resolve(self, component: Any, default_timeline: str | None) -> Any:
        """A `Port` for each signal of the shape."""
        if self.only_if and not self.only_if(component):
            return None
        shape, signed, cycle = (s(component) if callable(s) else s for s in (self.shape, self.signed, self.cycle))
        timeline = None if self.untimed else self.port.timeline or default_timeline
        cycles = repeat(cycle) if isinstance(cycle, int) else iter(cycle)

        def port(_: str, leaf: Field | int) -> Port:
            own = leaf if isinstance(leaf, Field) else Field(leaf, signed)
            strobe = own.strobe or self.port.strobe
            return replace(
                self.port, width=own.width, signed=own.signed, strobe=strobe, timeline=timeline, cycle=next(cycles)
            )

        return mapped(Field() if shape is None else shape, port)


def Input(
    shape: Setting = None,
    *,
    signed: Setting = False,
    strobe: bool = False,
    timeline: str | None = None,
    cycle: Setting = 0,
    late: bool = False,
    untimed: bool = False,
    only_if: Callable[[Any], object] | None = None,
    default: int | None = None,
) -> Any:
    """An input. A parent delays the inputs of one `timeline` until each is in its `cycle`; a list gives one for each.

    A pipeline's inputs are on one timeline unless they name another, or are `untimed`, as a reset or a setting is.
    Its `late` inputs take the cycle in which they are first needed. Other components' inputs are untimed by default.
    The port exists `only_if` that holds of the component. With a `default`, it need not be connected.
    """
    port = In(strobe=strobe, timeline=timeline, floating=late, default=default)
    return _Declaration(port, shape, signed, cycle, untimed, only_if)


def Output(
    shape: Setting = None,
    *,
    signed: Setting = False,
    strobe: bool = False,
    timeline: str | None = None,
    cycle: Setting = 0,
    early: bool = False,
    only_if: Callable[[Any], object] | None = None,
) -> Any:
    """An output. Those of a pipeline leave together, but for the `early` ones, which leave as soon as they are ready.

    Another component's output is untimed, unless it states its `timeline` and `cycle`.
    """
    return _Declaration(Out(strobe=strobe, timeline=timeline, floating=early), shape, signed, cycle, False, only_if)


@dataclass(frozen=True)
class _Bus:
    bundle: "type[Bundle]"
    only_if: Callable[[Any], object] | None

    def resolve(self, component: Any, default_timeline: str | None) -> "Bundle | None":
        return None if self.only_if and not self.only_if(component) else self.bundle.layout(component, default_timeline)


def Bus(bundle: "type[Bundle]", *, only_if: Callable[[Any], object] | None = None) -> Any:
    """The inputs and outputs of another bundle, with this field's name before theirs."""
    return _Bus(bundle, only_if)


@dataclass_transform(kw_only_default=True, field_specifiers=(Input,))
class Bundle(Record):
    """A record whose fields are declared by `Input`, `Output` and `Bus`."""

    @classmethod
    def layout(cls, component: Any, default_timeline: str | None) -> "Bundle":
        return cls.holding({name: getattr(cls, name).resolve(component, default_timeline) for name in cls.field_names})
