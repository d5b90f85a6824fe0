"""Bench of the comparator tree."""

from typing import Any

import cocotb

from hrfna_hdl.model.channels import largest

from .job import job
from .pipeline import Values, biased, check_pipeline


def split(word: int) -> list[int]:
    tree = job().component
    return [word >> (index * tree.width) & ((1 << tree.width) - 1) for index in range(tree.count)]


def model(entries: int) -> Values:
    index = largest([entry >> job().component.payload for entry in split(entries)])
    return {"largest": split(entries)[index], "index": index}


@cocotb.test()
async def winners_and_ties(dut: Any) -> None:
    rng, tree, cases = job().random(), job().component, []
    for _ in range(600):
        # Few distinct keys make ties common.
        keys = [biased(rng, 0, (1 << tree.width - tree.payload) - 1) for _ in range(rng.randint(1, tree.count + 1))]
        entries = [rng.choice(keys) << tree.payload | rng.getrandbits(tree.payload) for _ in range(tree.count)]
        cases.append({"entries": sum(entry << index * tree.width for index, entry in enumerate(entries))})
    await check_pipeline(dut, cases, model, lambda v: {k: split(x) if k == "entries" else x for k, x in v.items()})
