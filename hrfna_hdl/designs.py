"""The one table of designs that `generate`, `cosim` and `synth` read."""

import importlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from .errors import InputError
from .files.toml import nearest
from .hdl import Component
from .spec.config import Config


@dataclass(frozen=True)
class Design:
    """`source` names a component with `from_config`. Its cocotb bench is `sim/<name>.py`."""

    name: str
    kind: str
    source: str
    summary: str
    takes_system: bool = False

    @property
    def top(self) -> str:
        return f"hrfna_{self.name}"

    def component(self, config: Config, system: Any = None) -> Component:
        module, name = self.source.split(":")
        factory = getattr(importlib.import_module(f"hrfna_hdl.{module}"), name).from_config
        return factory(config, system) if self.takes_system else factory(config)


DESIGNS = {design.name: design for design in (
    Design("core", "kernel", "kernels.core.hardware:Core", "the paper's datapath on a bank of accumulators"),
    Design("dot", "kernel", "kernels.dot.hardware:Dot", "dot products with an error bound"),
    Design("exact_dot", "kernel", "kernels.exact_dot.hardware:ExactDot", "correctly rounded dot products"),
    Design("matmul", "kernel", "kernels.matmul.hardware:Matmul", "matrix products with error bounds"),
    Design("rk4", "kernel", "kernels.rk4.hardware:Rk4", "Runge-Kutta solver for an ODE system", takes_system=True),
    Design("mod_add", "block", "blocks.channels:ModAdd", "modular add, subtract and negate"),
    Design("mod_mul", "block", "blocks.channels:ModMul", "modular multiply, in DSPs or LUTs"),
    Design("exponent", "block", "blocks.exponent:ExponentPipeline", "exponent sums and synchronization"),
    Design("interval", "block", "blocks.interval:IntervalEvaluator", "sign and size from residues"),
    Design("tree", "block", "blocks.tree:ComparatorTree", "the largest interval and its index"),
    Design("normalizer", "block", "blocks.normalizer:Normalizer", "CRT, scaling and re-encoding"),
    Design("encoder", "block", "blocks.encoder:Encoder", "IEEE to hybrid"),
    Design("aligner", "block", "blocks.encoder:Aligner", "IEEE to residues at exponent 0"),
    Design("decoder", "block", "blocks.decoder:Decoder", "hybrid to IEEE with one rounding"),
    Design("float_dot", "baseline", "kernels.baselines.float_kernels:FloatDot", "dot products in plain floating point"),
    Design("float_mac", "baseline", "kernels.baselines.float_kernels:FloatMac", "a floating-point array element"),
    Design("bfp_dot", "baseline", "kernels.baselines.bfp_kernels:BfpDot", "dot products in block floating point"),
    Design("bfp_mac", "baseline", "kernels.baselines.bfp_kernels:BfpMac", "a block-floating-point array element"),
)}  # fmt: skip


def find(names: Sequence[str]) -> list[Design]:
    """The named designs, once each. Without names, all but the baselines."""
    for name in names:
        if name not in DESIGNS:
            guess = nearest(name, DESIGNS)
            hint = f"did you mean {guess}?" if guess else f"the designs are {', '.join(DESIGNS)}"
            raise InputError(f"there is no design {name!r}; {hint}")
    return [DESIGNS[name] for name in dict.fromkeys(names)] or [d for d in DESIGNS.values() if d.kind != "baseline"]
