"""The sizes that the parts of `hrfna_gemm` share."""

from dataclasses import dataclass
from functools import cached_property

from ....blocks.axi.buses import BEAT_BYTES, BURST_BYTES
from ....hdl import Component, bits_for
from ....spec.config import Config
from ...matmul.limits import Limits, parts
from ...matmul.packets import HEADER_LENGTH
from ...matmul.spec import limits_of


@dataclass(frozen=True)
class Shape:
    """A *beat* is what `matmul` takes in a cycle, and a *word* is what all read ports together bring in a cycle.

    `config` is that of the `matmul` inside, so a word is a whole number of beats.
    """

    config: Config

    @cached_property
    def limits(self) -> Limits:
        return limits_of(self.config)

    @property
    def operand_bytes(self) -> int:
        return self.config.ieee.width // 8

    @property
    def result_bytes(self) -> int:
        return self.config.result_ieee.width // 8

    @property
    def beat_bytes(self) -> int:
        return self.config.lanes * self.operand_bytes

    @property
    def read_ports(self) -> int:
        return parts(self.beat_bytes, BEAT_BYTES)

    @property
    def word_bytes(self) -> int:
        return self.read_ports * BEAT_BYTES

    @property
    def word_values(self) -> int:
        return self.word_bytes // self.operand_bytes

    @property
    def burst_words(self) -> int:
        return BURST_BYTES // self.word_bytes

    @property
    def header_beats(self) -> int:
        """Of a packet's options and its shape."""
        return 2 * parts(HEADER_LENGTH, self.config.lanes)

    @property
    def longest_vector(self) -> int:
        """In bytes: of A or B, or of addends."""
        return max(self.limits.max_inner * self.operand_bytes, self.limits.max_columns * self.result_bytes)

    @property
    def inner_bits(self) -> int:
        return bits_for(0, self.limits.max_inner)

    @property
    def panel_bits(self) -> int:
        """Of the number of a panel's columns."""
        return bits_for(0, self.limits.max_columns)


@dataclass(frozen=True)
class Part(Component):
    """A part of `hrfna_gemm` that takes its sizes from the whole kernel's."""

    shape: Shape
