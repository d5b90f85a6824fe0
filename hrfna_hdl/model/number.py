"""One hybrid number, and the arithmetic that `Hybrid` and the model of `hrfna_core` both apply to it."""

from collections import Counter
from enum import IntFlag
from typing import NamedTuple

from ..spec.config import Config
from .channels import crt, mod_add, mod_mul
from .exponent import Plan, limited, plan_product, plan_sum
from .ieee import round_to_format
from .normalizer import normalize, scale_down, size_of

MOST_TERMS = 4096  # a sum is measured when it has this many, which keeps its bound near its value


class Flag(IntFlag):
    """What has happened to a value, or to any operand that went into it."""

    INEXACT = 1
    UNDERFLOW = 2
    OVERFLOW = 4
    INVALID = 8


NO_FLAGS = Flag(0)


class Number(NamedTuple):
    """The value is `CRT(residues) * 2^exponent`. A size of 0 marks a known zero.

    The integer is a sum of `terms` terms, each at most `2^(size - ceil(log2(terms)))`, so it is at most `2^size`.
    """

    residues: tuple[int, ...]
    exponent: int
    size: int
    terms: int = 1
    flags: Flag = NO_FLAGS

    @property
    def bound(self) -> int:
        return self.terms << self.size - (self.terms - 1).bit_length() if self.size else 0


class Arithmetic:
    """Operations under one configuration. `events` counts the turns that they took."""

    def __init__(self, config: Config) -> None:
        self.config, self.moduli, self.capacity = config, config.moduli, config.capacity
        self.threshold = config.threshold
        self.events: Counter[str] = Counter()
        self.zero = Number(self.encode(0), 0, 0)

    @property
    def keep(self) -> int:
        """The size that a normalization leaves."""
        return self.threshold - self.config.step

    def encode(self, integer: int) -> tuple[int, ...]:
        return tuple(integer % modulus for modulus in self.moduli)

    def integer(self, x: Number) -> int:
        return crt(x.residues, self.moduli)

    def from_integer(self, integer: int, exponent: int, size: int | None = None, most: int | None = None) -> Number:
        """Of a size of at most `most`, by rounding to nearest-even. The exponent is not yet limited."""
        size = size_of(integer) if size is None else size
        cut = max(0, size - (most or self.capacity))
        rounded = scale_down(integer, cut, "nearest")
        flags = Flag.INEXACT if rounded << cut != integer else NO_FLAGS
        return Number(self.encode(rounded), exponent + cut, size - cut if integer else 0, flags=flags)

    def from_bits(self, bits: int, most: int | None = None) -> Number:
        """An IEEE value; its size is the format's precision. Infinity and NaN are an invalid zero."""
        format = self.config.ieee
        negative, magnitude = divmod(bits, 1 << format.width - 1)
        if magnitude >= format.infinity:
            return self.zero._replace(flags=Flag.INVALID)
        scale = max((magnitude >> format.fraction_bits) - 1, 0)
        significand = magnitude - (scale << format.fraction_bits)
        signed = -significand if negative else significand
        return self.from_integer(signed, scale + format.tiniest_exponent, format.precision, most)

    def to_bits(self, x: Number) -> int:
        """Rounded once to nearest-even; NaN if the number has no value."""
        if x.flags & (Flag.OVERFLOW | Flag.INVALID):
            return self.config.ieee.nan
        return round_to_format(self.integer(x), x.exponent, self.config.ieee)[0]

    def term(self, x: Number) -> Number:
        """As a single term, with its exponent in range. What lies below the range becomes zero."""
        exponent, overflow, underflow = limited(x.exponent, self.config.exponent_width)
        if x.size == 0:
            return self.zero._replace(flags=x.flags)
        if underflow:
            return self.zero._replace(flags=x.flags | Flag.UNDERFLOW | Flag.INEXACT)
        return Number(x.residues, exponent, x.size, flags=x.flags | Flag.OVERFLOW * overflow)

    def negate(self, x: Number) -> Number:
        return x._replace(residues=tuple(mod_add(self.zero.residues, x.residues, self.moduli, subtract=True)))

    def rescale(self, x: Number, shift: int = 0, keep: int | None = None) -> Number:
        """A pass through the normalization engine. With neither `shift` nor `keep`, it only tightens the bound."""
        scaled = normalize(self.integer(x), shift, keep or self.capacity, self.config.rounding)
        exponent, overflow, _ = limited(x.exponent + scaled.shift, self.config.exponent_width)
        self.events["normalization"] += scaled.shift > 0
        flags = x.flags | Flag.INEXACT * scaled.inexact | Flag.OVERFLOW * overflow
        return Number(self.encode(scaled.integer), exponent, scaled.size, flags=flags)

    def settle(self, x: Number) -> Number:
        """Normalize a result whose bound has reached the threshold."""
        if x.size < self.threshold and x.terms < MOST_TERMS:
            return x
        self.events["threshold" if x.size >= self.threshold else "period"] += 1
        return self.rescale(x, keep=self.keep)

    def product(self, a: Number, b: Number) -> Number:
        """Exact if it fits. Otherwise a factor is normalized to what the other leaves, or to half the capacity."""
        if not plan_product(a.exponent, a.size, b.exponent, b.size, self.capacity).fits:
            self.events["trim"] += 1
            a, b = self._trimmed(a, b), self._trimmed(b, a)
        plan = plan_product(a.exponent, a.size, b.exponent, b.size, self.capacity)
        residues = tuple(mod_mul(a.residues, b.residues, self.moduli))
        return self.term(Number(residues, plan.exponent, plan.size if a.size and b.size else 0, 1, a.flags | b.flags))

    def _trimmed(self, x: Number, other: Number) -> Number:
        room = max(self.capacity // 2, self.capacity - other.size)
        return self.rescale(x, keep=room) if x.size > room else x

    def accumulate(self, total: Number, term: Number, measured: bool = False) -> Number:
        """A settled total plus a term. Nothing is rounded until the true sizes show that the sum might not fit."""
        if total.size == 0 or term.size == 0:
            return (total if total.size else term)._replace(flags=total.flags | term.flags)
        if term.exponent >= total.exponent and self._grown(total, term) <= self.capacity:
            return self._add(total, term)
        plan = plan_sum(total.exponent, total.size, term.exponent, term.size, self.capacity, self.keep)
        if not plan.fits and not measured:
            self.events["measure"] += 1
            return self.accumulate(self.rescale(total), self.rescale(term), measured=True)
        self.events["exact synchronization" if plan.fits else "rounded synchronization"] += 1
        return self._add(*self._synchronized(total, term, plan))

    def _synchronized(self, total: Number, term: Number, plan: Plan) -> tuple[Number, Number]:
        if not plan.fits:
            total, term = self.rescale(total, max(-plan.a_shift, 0)), self.rescale(term, max(-plan.b_shift, 0))
        up = max(plan.a_shift, 0)
        return Number(self._raised(total, up), total.exponent - up, total.size + up, flags=total.flags), term

    def _raised(self, x: Number, bits: int) -> tuple[int, ...]:
        return tuple(mod_mul(x.residues, self.encode(1 << bits), self.moduli))

    def _grown(self, total: Number, term: Number) -> int:
        peak = total.size - (total.terms - 1).bit_length()
        return max(peak, term.size + term.exponent - total.exponent) + total.terms.bit_length()

    def _add(self, total: Number, term: Number) -> Number:
        residues = mod_add(total.residues, self._raised(term, term.exponent - total.exponent), self.moduli)
        size = self._grown(total, term)
        return Number(tuple(residues), total.exponent, size, total.terms + 1, total.flags | term.flags)
