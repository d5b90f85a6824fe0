"""`hrfna cosim`: the Verilog of each design against the golden model."""

import re
import shlex
import textwrap
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path
from typing import Any

import click

from ..files.output import check_writable, write_atomic
from ..flow.cosim import Outcome, cosimulate
from ..flow.junit import junit_xml
from ..flow.rtl import Rtl
from ..flow.simulators import SIMULATORS, require_simulator
from ..flow.tools import processors
from ..spec.config import Config
from .applicable import DesignCommand
from .common import (
    PATH,
    config_options,
    flag,
    given_config,
    json_option,
    note,
    print_json,
    progress,
    say,
    system_option,
)
from .selection import designs_argument, jobs_option, prefix_option, rtl_option, select_rtl

MAX_SEEDS = 10_000
WAVES = Path("waves")


@click.command("cosim", cls=DesignCommand)
@designs_argument
@click.option(
    "--sim", "simulator", type=click.Choice(SIMULATORS, case_sensitive=False), default="icarus", show_default=True
)
@click.option(
    "--seed",
    "first_seeds",
    type=click.IntRange(0, 2**63),
    multiple=True,
    default=[1],
    metavar="N",
    help="The seed of the random cases; may be repeated.  [default: 1]",
)
@click.option(
    "--seeds", "count", type=click.IntRange(1, MAX_SEEDS), default=1, metavar="N", help="Run N seeds, from --seed up."
)
@click.option("--test", "only", default="", metavar="NAME", help="Run only this test of each bench.")
@jobs_option
@click.option(
    "--timeout",
    type=click.IntRange(1, 10**6),
    default=1800,
    metavar="SECONDS",
    show_default=True,
    help="A simulation that takes longer fails.",
)
@click.option("--waves", is_flag=True, help=f"Write {WAVES}/DESIGN_SIMULATOR_SEED.vcd.")
@rtl_option
@prefix_option
@click.option("--junit", type=PATH, metavar="FILE", help="Write the results as JUnit XML.")
@json_option
@system_option
@config_options
def command(
    names: tuple[str, ...],
    simulator: str,
    first_seeds: tuple[int, ...],
    count: int,
    only: str,
    jobs: int | None,
    timeout: int,
    waves: bool,
    folder: Path | None,
    prefix: str | None,
    junit: Path | None,
    as_json: bool,
    system: Any,
    config: Config,
) -> int:
    """Check the Verilog of each DESIGN, bit for bit, against the golden model.

    Without a DESIGN, all kernels and blocks that the configuration allows are checked.
    """
    seeds = list(dict.fromkeys(first + offset for first in first_seeds for offset in range(count)))
    rtls, skipped = select_rtl(names, folder, config, system, prefix)
    if junit:
        check_writable(junit)
    if waves:
        check_writable(WAVES / "any.vcd")
    require_simulator(simulator)
    for name, reason in skipped.items():
        note(f"skipped {name}: {reason}")

    outcomes = _run(rtls, simulator, seeds, only, jobs or processors(), timeout, waves, quiet=as_json)
    failed = [outcome for outcome in outcomes if not outcome.passed]
    if as_json:
        print_json({"passed": not failed, "runs": [_to_table(outcome) for outcome in outcomes], "skipped": skipped})
    else:
        for outcome in failed:
            say(f"\n{outcome.design} failed under {simulator} with seed {outcome.seed}")
            say(textwrap.indent(f"{outcome.failures}\nreplay with waves: {_replay(outcome)}", "  "))
        summary = f"\n{len(outcomes) - len(failed)} passed, {len(failed)} failed"
        say(summary + (f", {len(skipped)} skipped" if skipped else ""))
    if junit:
        write_atomic(junit, junit_xml([(outcome, _replay(outcome)) for outcome in outcomes], skipped))
    return 1 if failed else 0


def _run(
    rtls: Iterable[Rtl],
    simulator: str,
    seeds: Sequence[int],
    only: str,
    jobs: int,
    timeout: int,
    waves: bool,
    quiet: bool,
) -> list[Outcome]:
    """Verilog is generated on this thread alone, since MyHDL keeps global state; simulators start meanwhile."""
    pool, pattern = ThreadPoolExecutor(jobs), only and rf"\.{re.escape(only)}$"
    try:
        with progress(f"Cosimulating under {simulator}") as update:
            futures = []
            for rtl in rtls:
                for seed in seeds:
                    dump = WAVES / f"{rtl.design.name}_{simulator}_{seed}.vcd" if waves else None
                    futures.append(pool.submit(cosimulate, rtl, simulator, seed, dump, pattern, timeout))
            for done, future in enumerate(as_completed(futures), 1):
                (note if quiet else say)(_line(future.result()))
                update(done, len(futures))
        return [future.result() for future in futures]
    finally:
        pool.shutdown(cancel_futures=True)


def _line(outcome: Outcome) -> str:
    passed, seconds = sum(not case.failure for case in outcome.cases), sum(case.seconds for case in outcome.cases)
    line = f"{'PASS' if outcome.passed else 'FAIL'}  {outcome.design:<12} seed {outcome.seed:<5} "
    line += f"{passed:>2} of {len(outcome.cases):>2} tests {seconds:>6.1f} s"
    return f"{line}  {outcome.waves}" if outcome.waves else line


def _replay(outcome: Outcome) -> str:
    """The running command, narrowed to one design and seed."""
    parameters = click.get_current_context().params
    given = given_config() | {"system": parameters["system_file"], "rtl": parameters["folder"]}
    given |= {"prefix": parameters["prefix"], "test": parameters["only"] or None}
    words = ["hrfna", "cosim", outcome.design, "--sim", outcome.simulator, "--seed", str(outcome.seed), "--waves"]
    for key, value in given.items():
        if value is not None:
            text = ",".join(map(str, value)) if isinstance(value, tuple) else str(value)
            words += [flag(key.removesuffix("_file")), text]
    return shlex.join(words)


def _to_table(outcome: Outcome) -> dict[str, Any]:
    return {
        "design": outcome.design,
        "simulator": outcome.simulator,
        "seed": outcome.seed,
        "passed": outcome.passed,
        "tests": [{"name": c.name, "seconds": c.seconds, "failure": c.failure or None} for c in outcome.cases],
        "waves": outcome.waves,
        "replay": _replay(outcome),
    }
