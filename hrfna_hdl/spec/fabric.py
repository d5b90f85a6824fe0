"""How multipliers map to the part."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Fabric:
    """Channels of up to `lut_width` bits multiply in LUTs. The others use DSPs, whose wide port has `dsp_width`.

    With `primitives`, a cascade of DSPs is instantiated, and not left for a tool to infer. In `matmul`'s array, a
    power of two multiplies in LUTs up to `power_lut_width` bits as well.
    """

    lut_width: int
    dsp_width: int
    primitives: bool = False
    power_lut_width: int = 0

    @property
    def has_wide_luts(self) -> bool:
        """Whether an adder's LUT has room for a multiplexer. An ECP5's, beside 18 x 18 multipliers, has not."""
        return self.dsp_width > 18
