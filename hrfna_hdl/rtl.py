"""Every design as a `myhdl.block`, by its name in the table of designs. docs/myhdl.md has an example.

    unit = rtl.mod_mul(clk=clk, a=a, b=b, y=y, config=config)

The keywords are the design's Verilog ports, then `config`, `system` for `rk4`, and `prefix` to name its modules.
"""

import hashlib
import json
from functools import cache
from typing import Any, NamedTuple

from myhdl._block import _Block

from .compute import checked_config
from .designs import DEFAULT_PREFIX, DESIGNS, Design, check_prefix, find
from .errors import InputError
from .flow.rtl import build_rtl
from .hdl import Component, In, Signal
from .hdl.block import Block, instances
from .hdl.component import new_signal
from .spec.config import Config

__all__ = ["latency", "signals", "sources"]
__all__ += DESIGNS


class _Origin(NamedTuple):
    design: Design
    config: Config
    system: Any
    prefix: str


def _settings(config: Config, system: Any) -> str:
    return json.dumps([config.to_table(), system and system.to_table()], default=str)


def _own_prefix(config: Config, system: Any) -> str:
    """Any two configurations can share a design, since all but the default have a checksum in their names."""
    if config == Config() and system is None:
        return DEFAULT_PREFIX
    return f"{DEFAULT_PREFIX}_{hashlib.sha256(_settings(config, system).encode()).hexdigest()[:8]}"


@cache
def _block(design: Design) -> Block:
    def connect(
        *, config: Config | None = None, system: Any = None, prefix: str | None = None, **ports: Signal | int
    ) -> tuple[Component, str, _Origin, dict[str, Any]]:
        config = checked_config(config)
        if system is not None and not design.takes_system:
            raise InputError(f"{design.name} takes no system")
        prefix = _own_prefix(config, system) if prefix is None else check_prefix(prefix)
        origin = _Origin(design, config, system, prefix)
        return design.component(config, system), f"{prefix}_{design.name}", origin, ports

    connect.__name__ = connect.__qualname__ = design.name
    connect.__doc__ = f"{design.name}: {design.summary}. `hrfna list {design.name}` prints its ports."
    return Block(connect)


def __getattr__(name: str) -> Block:
    if name not in DESIGNS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return _block(DESIGNS[name])


def __dir__() -> list[str]:
    return list(__all__)


def latency(name: str, config: Config | None = None, system: Any = None) -> int:
    """Clock cycles from a design's input to its output."""
    [design] = find([name])
    if (cycles := getattr(design.component(checked_config(config), system), "latency", None)) is None:
        raise InputError(f"{name} has no fixed latency; wait for its m_axis_tvalid or its interrupt")
    return cycles


def signals(name: str, config: Config | None = None, system: Any = None) -> dict[str, Signal]:
    """A new signal for each port of a design, the clock included."""
    [design] = find([name])
    component = design.component(checked_config(config), system)
    return {key: new_signal(p.width, p.signed) for key, p in {component.clock: In(), **component.ports()}.items()}


def sources(top: _Block, *, models: bool = False) -> str:
    """The Verilog of our modules in a block instance, to compile beside the file that `top.convert()` writes.

    `models` adds our models of the vendor primitives in them, for a simulator that lacks the vendor's library.
    """
    if not isinstance(top, _Block):
        raise InputError(f"sources takes an instance, which calling a block returns, but is given {top!r}")
    origins: dict[str, _Origin] = {}
    for instance in instances(top):
        first = origins.setdefault(instance.verilog_module, instance.origin)
        if _settings(first.config, first.system) != _settings(instance.origin.config, instance.origin.system):
            raise InputError(f"{instance.verilog_module} has two configurations; give each a prefix of its own")
    files: dict[str, str] = {}
    for origin in origins.values():
        built = build_rtl(*origin)
        files |= built.sources | (built.models if models else {})
    return "\n".join(files.values())
