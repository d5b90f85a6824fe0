"""The one table of designs that `generate`, `cosim` and `synth` read."""

import importlib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .errors import InputError
from .files.toml import nearest
from .spec.config import Config

if TYPE_CHECKING:
    from .hdl import Component

DEFAULT_PREFIX = "hrfna"

_ARRAY_KEYS = (
    "moduli lanes lut_width dsp_width array max_inner buffer_depth mode primitives matmul_moduli max_columns "
    "exact_lanes buffer_ram max_rounds converters block_inner result_format power_lut_width"
)
# The keys of the configuration that each design reads, besides `format`, which sets the defaults of the others.
# tests/test_designs.py derives this from the hardware. A design or a key that is missing here is taken to apply.
_KEYS = {
    "core": "moduli exponent_width threshold step rounding lut_width dsp_width accumulators primitives",
    "dot": "moduli threshold step rounding lanes lut_width dsp_width floor_bits max_length primitives",
    "exact_dot": "lanes dsp_width max_length",
    "matmul": _ARRAY_KEYS,
    "gemm": _ARRAY_KEYS,
    "rk4": "moduli lut_width dsp_width trajectories primitives pipelines",
    "mod_add": "moduli",
    "mod_mul": "moduli lut_width",
    "exponent": "moduli exponent_width threshold step",
    "interval": "moduli",
    "tree": "moduli accumulators",
    "normalizer": "moduli exponent_width rounding lut_width dsp_width primitives",
    "encoder": "moduli exponent_width",
    "aligner": "moduli lut_width dsp_width",
    "decoder": "moduli exponent_width lut_width dsp_width primitives",
    "float_dot": "lanes",
    "float_mac": "",
    "bfp_dot": "lanes",
    "bfp_mac": "",
    "bfp_paired_mac": "primitives",
}


def _load(source: str) -> Any:
    module, name = source.split(":")
    return getattr(importlib.import_module(f"hrfna_hdl.{module}"), name)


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
        return f"{DEFAULT_PREFIX}_{self.name}"

    def takes(self, key: str) -> bool:
        """Whether a key of the configuration bears on this design."""
        known = any(key in keys.split() for keys in _KEYS.values())
        return not known or self.name not in _KEYS or key in _KEYS[self.name].split()

    def system(self, given: Any) -> Any:
        """The ODE system that it is built for."""
        return (given or _load("ode:default_system")()) if self.takes_system else None

    def component(self, config: Config, system: Any = None) -> "Component":
        factory = _load(self.source).from_config
        return factory(config, system) if self.takes_system else factory(config)


DESIGNS = {design.name: design for design in (
    Design("core", "kernel", "kernels.core.hardware:Core", "the paper's datapath on a bank of accumulators"),
    Design("dot", "kernel", "kernels.dot.hardware:Dot", "dot products with an error bound"),
    Design("exact_dot", "kernel", "kernels.exact_dot.hardware:ExactDot", "correctly rounded dot products"),
    Design("matmul", "kernel", "kernels.matmul.hardware:Matmul", "correctly rounded matrix products"),
    Design("gemm", "kernel", "kernels.gemm.hardware:Gemm", "matmul from memory to memory, over AXI4"),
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
    Design("bfp_paired_mac", "baseline", "kernels.baselines.bfp_paired:BfpPairedMac", "the same, two products a DSP"),
)}  # fmt: skip


def find(names: Sequence[str]) -> list[Design]:
    """The named designs, once each. Without names, all but the baselines."""
    for name in names:
        if name not in DESIGNS:
            guess = nearest(name, DESIGNS)
            hint = f"did you mean {guess}?" if guess else f"the designs are {', '.join(DESIGNS)}"
            raise InputError(f"there is no design {name!r}; {hint}")
    return [DESIGNS[name] for name in dict.fromkeys(names)] or [d for d in DESIGNS.values() if d.kind != "baseline"]


def check_prefix(prefix: str) -> str:
    """A prefix begins the names of modules, files and IP, so it must be valid in all of them."""
    if not isinstance(prefix, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,47}", prefix):
        raise InputError(
            f"the prefix is {prefix!r}, but must be a letter and up to 47 more letters, digits or underscores, "
            "such as half"
        )
    return prefix
