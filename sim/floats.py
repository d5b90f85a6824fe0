"""IEEE bit patterns and exact values that stress the converters."""

import random

from hrfna_hdl.spec.formats import Format

from .pipeline import biased


def float_patterns(rng: random.Random, format: Format, count: int) -> list[int]:
    """Corners, every length of subnormal, every exponent, and then biased patterns."""
    fraction = 1 << format.fraction_bits
    sizes = [0, fraction - 1, fraction, format.infinity - 1, format.infinity, format.infinity + 1, format.nan]
    sizes += [format.infinity | 1 << bit for bit in range(format.fraction_bits)]
    sizes += [1 << bit | low for bit in range(format.fraction_bits) for low in (0, rng.getrandbits(bit))]
    fields = [*range(2 * format.bias + 1), *(biased(rng, 0, 2 * format.bias) for _ in range(count))]
    sizes += [field * fraction + biased(rng, 0, fraction - 1) for field in fields]
    return [size | sign << format.width - 1 for size in sizes for sign in (0, 1)]


def rounding_sums(rng: random.Random, format: Format) -> list[list[int]]:
    """The exponents of powers of two to add up, for each length of result from none to normal.

    Each is an even number of the format or the tie above it, alone or with one bit that makes it round up. That bit
    lies at the ends of what each stage of the rounding shifts out.
    """
    precision, sums = format.precision, []
    for shift in range(-1, precision + 3):
        top = 1 - format.bias - shift
        last = top - precision  # of the bits that are kept until the shift
        half = last + max(shift, 0)
        places = {last - rng.randint(2, precision), last - 1, last, last + shift % 4, last + shift % 16, half - 1}
        specks = [[], *([place] for place in sorted(places) if place < min(half, top))]
        heads = [[top], [top, half]] if half < top else [[top]]
        sums += [head + speck for head in heads for speck in specks]
    return sums


def hard_to_round(rng: random.Random, format: Format, most: int) -> tuple[int, int]:
    """An integer of size up to `most` and its exponent: often a tie or beside one, and at an end of the range."""
    precision, length = format.precision, rng.randint(0, most.bit_length())
    top = rng.choice([format.bias, 1 - format.bias, format.tiniest_exponent, 0]) + rng.choice([0, 0, 1, -1, -2, 2])
    top = rng.choice([top, top, rng.randint(format.tiniest_exponent, 1 - format.bias), rng.randint(-9, 9) * top // 8])
    kept = max(0, min(precision, top - format.tiniest_exponent + 1))
    value = rng.getrandbits(length) | 1 << length >> 1
    if length > kept and rng.random() < 0.7:
        head = rng.choice([value >> length - kept, (1 << kept) - 1])
        nudge = rng.choice([0, 1, -1]) << rng.randrange(length - kept)
        value = (2 * head + rng.choice([0, 1, 1]) << length - kept - 1) + nudge
    return rng.choice([1, -1]) * min(abs(value), most), top - length + 1
