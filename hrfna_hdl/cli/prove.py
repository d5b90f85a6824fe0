"""`hrfna prove`: properties of the Verilog, for all inputs."""

import textwrap
from collections import Counter
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path
from typing import Any, NamedTuple

import click

from ..claims import PROPERTIES, claims_of
from ..errors import InputError
from ..flow.prove.solver import FAILED, PROVED, UNDECIDED, decide
from ..flow.rtl import Rtl
from ..flow.tools import find_tool, processors
from ..spec.config import Config
from .applicable import DesignCommand
from .common import config_options, json_option, note, print_json, print_table, progress, say, system_option
from .selection import designs_argument, jobs_option, prefix_option, rtl_option, select_rtl


class _Proof(NamedTuple):
    design: str
    module: str
    property: str
    modulus: int | str | None
    status: str
    seconds: float
    detail: str


@click.command("prove", cls=DesignCommand)
@designs_argument
@click.option(
    "--property",
    "properties",
    type=click.Choice(PROPERTIES, case_sensitive=False),
    multiple=True,
    help="Prove only this; may be repeated.",
)
@jobs_option
@click.option(
    "--timeout",
    type=click.IntRange(1, 10**6),
    default=120,
    metavar="SECONDS",
    show_default=True,
    help="A question that the solver has not answered by then is undecided.",
)
@rtl_option
@prefix_option
@json_option
@system_option
@config_options
def command(
    names: tuple[str, ...],
    properties: tuple[str, ...],
    jobs: int | None,
    timeout: int,
    folder: Path | None,
    prefix: str | None,
    as_json: bool,
    system: Any,
    config: Config,
) -> int:
    """Prove properties of the modules in the Verilog of each DESIGN, with Yosys and Z3.

    Without a DESIGN, all kernels and blocks that the configuration allows are taken. The status is 1 unless every
    claim is proved.
    """
    rtls, skipped = select_rtl(names, folder, config, system, prefix)
    for tool in ("yowasp-yosys", "z3"):
        find_tool(tool)
    for name, reason in skipped.items():
        note(f"skipped {name}: {reason}")
    proofs = _run(rtls, properties or PROPERTIES, jobs or processors(), timeout)
    if not proofs:
        what = f"the property {' or '.join(properties)}" if properties else "a property that is proved"
        raise InputError(f"no module of {', '.join(names) or 'any design'} has {what}")
    passed = all(proof.status == PROVED for proof in proofs)
    if as_json:
        print_json({"passed": passed, "proofs": [proof._asdict() for proof in proofs], "skipped": skipped})
    else:
        _print(proofs)
    return 0 if passed else 1


def _run(rtls: Iterable[Rtl], properties: Sequence[str], jobs: int, timeout: int) -> list[_Proof]:
    pool, futures = ThreadPoolExecutor(jobs), {}
    try:
        with progress("Proving") as update:
            for rtl in rtls:
                for module, name, claim in claims_of(rtl):
                    if name in properties:
                        place = rtl.design.name, module, name, claim.macros.get("MODULUS")
                        futures[pool.submit(decide, claim, timeout)] = place
            for done, _ in enumerate(as_completed(futures), 1):
                update(done, len(futures))
        return [_Proof(*place, *future.result()) for future, place in futures.items()]
    finally:
        pool.shutdown(cancel_futures=True)


def _print(proofs: Sequence[_Proof]) -> None:
    statuses = (PROVED, FAILED, UNDECIDED)
    counts = Counter((proof.design, proof.property, proof.status) for proof in proofs)
    groups = dict.fromkeys((proof.design, proof.property) for proof in proofs)
    rows = ([*group, *(counts[*group, status] for status in statuses)] for group in groups)
    print_table(["design", "property", *statuses], rows)
    for proof in proofs:
        if proof.status != PROVED:
            channel = f" modulo {proof.modulus}" if proof.modulus else ""
            say(f"\n{proof.module}: {proof.property}{channel} {proof.status}\n{textwrap.indent(proof.detail, '  ')}")
    say("\n" + ", ".join(f"{sum(proof.status == status for proof in proofs)} {status}" for status in statuses))
