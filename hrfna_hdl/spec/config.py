"""The one validated object from which both the model and the hardware are built."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from itertools import combinations, islice
from pathlib import Path
from typing import Any, Self

import numpy as np

from ..errors import InputError
from ..files.toml import check_keys, key_error, read_toml
from .fabric import Fabric
from .formats import FORMATS, Format
from .moduli import MAX_MODULUS, capacity, cheap_moduli, extended, mended, residue_width
from .scalars import plain_number

FORMAT_VERSION = 1
MAX_CHANNELS = 48
ROUNDINGS = ("nearest", "floor")
MODES = ("exact", "fast")
PRIMITIVES = ("none", "dsp48e2")
BUFFER_RAMS = ("block", "ultra")
MAX_ARRAY = (64, 8, 96)  # the deepest is a cascade of 48 DSPs, which the ZCU104's shortest column holds

# Width and number of the default channels of every design but `matmul`.
_DEFAULT_CHANNELS = {"fp32": (18, 5), "fp64": (18, 10), "fp16": (18, 3), "bf16": (16, 3)}
# `matmul` adds two residues before it multiplies, and these sums fit a DSP's 18 bits. The cheapest come first.
_PAIRED_MODULI = (1 << 18, *((1 << 17) - offset for offset in (1, 3, 5, 9, 7, 15, 33, 31)))
# How many of them it takes, by mode: enough that few elements need the exact path, or for a loop's usual accuracy.
_PAIRED_CHANNELS = {
    "exact": {"fp32": 5, "fp64": 9, "fp16": 4, "bf16": 3},
    "fast": {"fp32": 3, "fp64": 7, "fp16": 2, "bf16": 2},
}
_LEAST_CAPACITY = 4
_LONGEST_TWO_ROUNDS = 1 << 14  # from here on, the sums of two rounds outgrow a DSP's 48 bits
_DERIVED: Any = None


def _listed(numbers: Sequence[int]) -> str:
    return ",".join(map(str, numbers))


class ConfigError(InputError):
    """A refusal that knows the key at fault, so that its line in a file can be named."""

    def __init__(self, message: str, key: str = "") -> None:
        super().__init__(message)
        self.key = key


@dataclass(frozen=True, kw_only=True)
class Config:
    """Parameters of every design. What is left out follows from the format; see docs/configuration.md."""

    format: str = "fp32"
    moduli: tuple[int, ...] = _DERIVED
    exponent_width: int = _DERIVED
    threshold: int = _DERIVED
    step: int = _DERIVED
    rounding: str = "nearest"
    lanes: int = 4
    lut_width: int = 10
    dsp_width: int = 25
    floor_bits: int = _DERIVED
    accumulators: int = 4
    max_length: int = 1 << 24
    array: tuple[int, int, int] = _DERIVED
    max_inner: int = 4096
    buffer_depth: int = _DERIVED
    trajectories: int = 32
    mode: str = "exact"
    primitives: str = "none"
    matmul_moduli: tuple[int, ...] = _DERIVED
    max_columns: int = 4096
    exact_lanes: int = _DERIVED
    buffer_ram: str = "block"
    max_rounds: int = _DERIVED
    converters: int = _DERIVED
    block_inner: int = (1 << 16) - 1
    pipelines: int = 1
    result_format: str = "same"
    power_lut_width: int = 0

    def __post_init__(self) -> None:
        self._choice("format", list(FORMATS))
        self._check_result_format()
        self._choice("rounding", ROUNDINGS)
        self._choice("mode", MODES)
        self._choice("primitives", PRIMITIVES)
        self._choice("buffer_ram", BUFFER_RAMS)
        width, channels = _DEFAULT_CHANNELS[self.format]
        self._default("matmul_moduli", self.moduli)
        self._default("matmul_moduli", _PAIRED_MODULI[: _PAIRED_CHANNELS[self.mode][self.format]])
        self._default("moduli", tuple(islice(cheap_moduli(width), channels)))
        self._check_moduli("moduli")
        self._check_moduli("matmul_moduli")
        self._whole(
            "threshold",
            2,
            self.capacity - 1,
            default=self.capacity - 1,
            rule=f"leaves no headroom: these moduli hold 2^{self.capacity}, and a sum at the threshold must still "
            "take one more term",
        )
        self._whole(
            "step",
            1,
            (self.threshold + 1) // 2,
            default=min(4, (self.threshold + 1) // 2),
            rule=f"is too large for threshold {self.threshold}: the relative error stays within 2^-step only if "
            "threshold >= 2 * step - 1",
        )
        # Room for the exponent of any product of two IEEE values, and of its normalizations.
        reach = 2 * -self.ieee.tiniest_exponent + self.capacity
        self._whole("exponent_width", 4, 20, default=reach.bit_length() + 1)
        self._whole("lanes", 1, 16)
        self._whole("lut_width", 0, 24)
        self._whole("power_lut_width", 0, 24)
        self._whole("dsp_width", 18, 25)
        self._whole("floor_bits", 1, 256, default=self.ieee.precision + 8)
        self._whole("accumulators", 1, 32)
        self._whole("max_length", 16, 1 << 32)
        self._whole("trajectories", 1, 512)
        self._whole("pipelines", 1, 64)
        self._check_array()

    def _check_result_format(self) -> None:
        self._choice("result_format", ["same", *FORMATS])
        holding = [name for name, format in FORMATS.items() if format.holds(self.ieee)]
        if self.result_ieee.name not in holding:
            raise ConfigError(
                f"result_format is {self.result_format}, which is narrower than {self.format} in range or precision; "
                f"use {' or '.join(holding)}",
                "result_format",
            )

    def _check_array(self) -> None:
        self._default("array", (2, 2, -(-16 // self.lanes) * self.lanes))
        self._sequence("array")
        if len(self.array) != 3 or not all(1 <= n <= most for n, most in zip(self.array, MAX_ARRAY, strict=True)):
            rows, columns, depth = MAX_ARRAY
            raise ConfigError(
                f"array is {_listed(self.array)}, but must be rows,columns,depth with 1 to {rows} rows, "
                f"1 to {columns} columns and a depth of 1 to {depth}, such as 2,2,16",
                "array",
            )
        self._whole("max_inner", 1, (1 << 16) - 1)
        groups = (self.max_inner - 1) // self.array[2] if self.max_inner > 4096 else 0
        self._whole("buffer_depth", 4, 1 << 16, default=max(512, 1 << groups.bit_length()))
        if self.buffer_depth.bit_count() > 1:
            power = 1 << self.buffer_depth.bit_length()
            raise ConfigError(
                f"buffer_depth is {self.buffer_depth}, but must be a power of two, such as {power}", "buffer_depth"
            )
        self._whole("max_columns", 1, 4096)
        self._whole("exact_lanes", 1, 16, default=1)
        self._whole("max_rounds", 1, 2, default=2 if self.max_inner < _LONGEST_TWO_ROUNDS else 1)
        self._whole("converters", 1, MAX_ARRAY[2], default=self.lanes)
        self._whole("block_inner", 1, (1 << 16) - 1)

    def _default(self, key: str, value: object) -> None:
        if getattr(self, key) is None:
            object.__setattr__(self, key, value)

    def _choice(self, key: str, choices: Sequence[str]) -> None:
        value = getattr(self, key)
        if not isinstance(value, str) or value.lower() not in choices:
            raise ConfigError(f"{key} is {value!r}, but must be one of {', '.join(choices)}", key)
        object.__setattr__(self, key, value.lower())

    def _whole(self, key: str, least: int, most: int, default: int | None = None, rule: str = "") -> None:
        """`rule` explains the upper limit."""
        self._default(key, default)
        value = plain_number(getattr(self, key))
        if rule and type(value) is int and value > most:
            raise ConfigError(f"{key} {value} {rule}; use a {key} of {most} or less", key)
        if type(value) is not int or not least <= value <= most:
            hint = ", without quotes" if isinstance(value, str) and value.isdecimal() else ""
            raise ConfigError(f"{key} is {value!r}, but must be a whole number from {least} to {most}{hint}", key)
        object.__setattr__(self, key, value)

    def _sequence(self, key: str) -> None:
        given = getattr(self, key)
        listed = isinstance(given, list | tuple) or (hasattr(given, "__array__") and np.ndim(given) == 1)
        if not listed or any(type(plain_number(value)) is not int for value in given):
            raise ConfigError(f"{key} is {given!r}, but must be a list of whole numbers in [brackets]", key)
        object.__setattr__(self, key, tuple(map(plain_number, given)))

    def _check_moduli(self, key: str) -> None:
        self._sequence(key)
        moduli = getattr(self, key)
        if not 1 <= len(moduli) <= MAX_CHANNELS:
            raise ConfigError(f"there are {len(moduli)} {key}, but a set has 1 to {MAX_CHANNELS}", key)
        faults = [
            f"modulus {modulus} is out of range: each must be from 2 to 2^24 ({MAX_MODULUS})"
            for modulus in moduli
            if not 2 <= modulus <= MAX_MODULUS
        ] or [
            f"{key} must be pairwise coprime, but {first} and {second} share the factor {factor}"
            for first, second in combinations(moduli, 2)
            if (factor := math.gcd(first, second)) > 1
        ]
        if faults:
            raise ConfigError(f"{faults[0]}; {key} {_listed(mended(moduli, _LEAST_CAPACITY))} would work", key)
        self.require_capacity(_LEAST_CAPACITY, "any design", key)

    def require_capacity(self, needed: int, user: str, key: str = "moduli") -> None:
        """Refuse moduli that cannot hold 2^needed."""
        moduli = getattr(self, key)
        if capacity(moduli) < needed:
            raise ConfigError(
                f"the moduli {_listed(moduli)} are too small for {user}: they hold integers up to "
                f"2^{max(capacity(moduli), 0)}, and it needs 2^{needed}; "
                f"moduli {_listed(extended(moduli, needed))} would work",
                key,
            )

    def require_odd_moduli(self, user: str) -> None:
        for modulus in self.moduli:
            if modulus % 2 == 0:
                raise InputError(
                    f"{user} needs odd moduli, since it divides residues by powers of two, but {modulus} is even; "
                    f"moduli {_listed(extended(self.moduli, self.capacity))} would work"
                )

    @property
    def ieee(self) -> Format:
        return FORMATS[self.format]

    @property
    def result_ieee(self) -> Format:
        """Of `matmul`'s results and addends."""
        return FORMATS.get(self.result_format, self.ieee)

    @property
    def fabric(self) -> Fabric:
        return Fabric(self.lut_width, self.dsp_width, self.primitives == "dsp48e2", self.power_lut_width)

    @property
    def capacity(self) -> int:
        """The moduli hold every integer whose size is at most two to this power."""
        return capacity(self.moduli)

    @property
    def residue_widths(self) -> tuple[int, ...]:
        return tuple(map(residue_width, self.moduli))

    def to_table(self) -> dict[str, Any]:
        """Every parameter, derived ones included, as TOML or JSON holds it."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {"version": FORMAT_VERSION} | {k: list(v) if isinstance(v, tuple) else v for k, v in values.items()}

    @classmethod
    def from_table(cls, table: Mapping[str, Any], path: Path | None = None) -> Self:
        """The inverse of `to_table`. Errors name `path`, the file that the table came from."""
        return cls._from_file(table, path, {})

    @classmethod
    def load(cls, path: Path | str | None = None, **overrides: Any) -> Self:
        """Read a TOML file. Overrides that are not None replace its values."""
        given = {key: value for key, value in overrides.items() if value is not None}
        return cls(**given) if path is None else cls._from_file(read_toml(Path(path)), Path(path), given)

    @classmethod
    def _from_file(cls, table: Mapping[str, Any], path: Path | None, overrides: Mapping[str, Any]) -> Self:
        values = dict(table)
        try:
            if (version := values.pop("version", FORMAT_VERSION)) != FORMAT_VERSION:
                raise ConfigError(f"version {version!r} is unknown; this release reads {FORMAT_VERSION}", "version")
            check_keys(values, [field.name for field in fields(cls)], where=str(path or "the configuration"), path=path)
            if "moduli" in overrides:
                values.pop("matmul_moduli", None)
            return cls(**{**values, **overrides})
        except ConfigError as error:
            if path is None or error.key in overrides:
                raise
            raise key_error(path, error.key, str(error)) from None
