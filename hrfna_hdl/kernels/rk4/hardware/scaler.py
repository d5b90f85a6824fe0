"""The second half of a normalization: an exact integer back to a significand and an exponent."""

from dataclasses import dataclass
from functools import cached_property

from ....blocks.rounder import LeadingBits, Packer
from ....hdl import Component, In, Module, Out, Ports, Signal
from .layout import FLAG_WIDTH, INVALID_BIT, OVERFLOW_BIT, Layout


@dataclass(frozen=True)
class Scaler(Component):
    """`total * 2^unit`, rounded to nearest-even: for a register and, `ieee_latency` cycles in, for the output.

    `tag` is the register's exponent below its flags. What is too small for it is zero, and what is too large
    is an overflow. An overflow goes out as infinity and an invalid value as NaN, with just that flag.
    """

    layout: Layout
    width: int

    @cached_property
    def _leading(self) -> LeadingBits:
        return LeadingBits(self.width, self.layout.unit_width, self.layout.widths.precision + 1)

    @cached_property
    def _packer(self) -> Packer:
        return Packer(self.layout.widths.format, self._leading.top_width)

    @property
    def latency(self) -> int:
        return self._leading.latency + 1

    @property
    def ieee_latency(self) -> int:
        return self._leading.latency + self._packer.latency + 2

    def ports(self) -> Ports:
        layout = self.layout
        return {
            "total": In(self.width, signed=True),
            "unit": In(layout.unit_width, signed=True),
            "flags": In(FLAG_WIDTH),
            "significand": Out(layout.widths.precision + 2, signed=True),
            "tag": Out(layout.exponent_width + FLAG_WIDTH),
            "ieee": Out(layout.widths.format.width),
            "ieee_flags": Out(FLAG_WIDTH),
        }

    def build(
        self, m: Module, total: Signal, unit: Signal, flags: Signal, significand: Signal, tag: Signal, **out: Signal
    ) -> None:
        layout, precision = self.layout, self.layout.widths.precision
        lowest, highest, zero = layout.widths.exponents[0], layout.widths.exponents[-1], layout.zero_exponent
        found = m.instance("lead", self._leading, value=total, exponent=unit)
        mantissa, top, negative = found.mantissa, found.top, found.negative
        known = m.delay(flags, self._leading.latency)
        up, vanishes, large = m.bit("up"), m.bit("vanishes"), m.bit("too_large")
        exponent, raised = m.signed("exponent", layout.exponent_width), m.like("raised", flags)

        @m.comb
        def decide() -> None:
            up.next = mantissa[0] and (found.sticky or mantissa[1])
            vanishes.next = not mantissa[precision] or top < lowest - 1
            large.next = mantissa[precision] and top >= highest

        @m.clocked
        def scale() -> None:
            significand.next = 0 if vanishes else ((mantissa >> 1) ^ -negative) + (up ^ negative)
            exponent.next = zero if vanishes else highest if large else top + 1
            raised.next = known | large << OVERFLOW_BIT

        m.connect(tag, m.pack("word", [exponent, raised]))
        self._to_ieee(m, mantissa, top, negative, known, out["ieee"], out["ieee_flags"])

    def _to_ieee(
        self, m: Module, mantissa: Signal, top: Signal, negative: Signal, known: Signal, ieee: Signal, flags: Signal
    ) -> None:
        """Only a register is sent out, so the mantissa holds all of it."""
        format = self.layout.widths.format
        cut = len(mantissa) - format.precision - 1
        kept, sticky = m.unsigned("kept", format.precision + 1), m.bit("sticky")

        @m.clocked
        def shorten() -> None:
            kept.next = mantissa[:cut]
            sticky.next = mantissa[cut:] != 0

        inputs = {"negative": m.delay(negative, 1), "top": m.delay(top, 1)}
        packed = m.instance("round", self._packer, mantissa=kept, sticky=sticky, **inputs)
        late, sign = m.delay(known, 1 + self._packer.latency), format.width - 1

        @m.clocked
        def finish() -> None:
            if late[INVALID_BIT]:
                ieee.next = format.nan
                flags.next = 1 << INVALID_BIT
            elif late[OVERFLOW_BIT]:
                ieee.next = packed.bits[sign] << sign | format.infinity
                flags.next = 1 << OVERFLOW_BIT
            else:
                ieee.next = packed.bits
                flags.next = packed.overflow << OVERFLOW_BIT
