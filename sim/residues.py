"""Words of residues, for the benches of the channels."""

import random
from collections.abc import Sequence

from hrfna_hdl.spec.moduli import balanced, limit, pack_residues, residue_width

from .job import job
from .pipeline import Values, biased, every_case


def word_of(value: int) -> int:
    moduli = job().config.moduli
    return pack_residues([value % modulus for modulus in moduli], moduli)


def with_every_integer(**inputs: range) -> list[dict[str, int]]:
    """Every case of these inputs, with the `residues` of every integer that the moduli hold."""
    most = limit(job().config.moduli)
    return [c | {"residues": word_of(c["residues"])} for c in every_case(residues=range(-most, most + 1), **inputs)]


def residues_in(word: int, signed: bool = False) -> list[int]:
    residues = []
    for size in (1 << residue_width(modulus) for modulus in job().config.moduli):
        word, residue = divmod(word, size)
        residues.append(balanced(residue, size) if signed else residue)
    return residues


def operand_pairs(rng: random.Random, count: int) -> list[tuple[int, int]]:
    """Every pair of corners, then biased pairs."""
    moduli = job().config.moduli
    corners = [word_of(value) for value in (0, 1, 2, -1, -2)] + [pack_residues([m // 2 for m in moduli], moduli)]
    words = [pack_residues([biased(rng, 0, modulus - 1) for modulus in moduli], moduli) for _ in range(2 * count)]
    return [(a, b) for a in corners for b in corners] + list(zip(words[::2], words[1::2], strict=True))


def decode_words(values: Values, words: Sequence[str] = ("a", "b", "y", "residues")) -> dict[str, object]:
    return {name: residues_in(value) if name in words else value for name, value in values.items()}
