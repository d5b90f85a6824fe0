"""`hrfna evaluate`."""

from pathlib import Path

import click

from ..evaluate.plan import FULL, QUICK
from ..evaluate.run import PAGE, RESULTS, evaluate
from ..evaluate.tables import LAYOUTS
from ..spec.config import Config
from .common import PATH, config_options, json_option, note, print_json, print_table, progress, say


@click.command()
@click.option("--quick", is_flag=True, help="Take under 3 minutes: fewer samples, no routing, no array's area.")
@click.option("--out", type=PATH, default="evaluation", show_default=True, metavar="DIR", help="Where to write.")
@click.option(
    "--vivado",
    "reports",
    type=PATH,
    multiple=True,
    metavar="DIR",
    help="Vivado's reports of one design in this configuration, for its power. May be repeated.",
)
@json_option
@config_options
def command(quick: bool, out: Path, reports: tuple[Path, ...], as_json: bool, config: Config) -> None:
    """Measure HRFNA, FP32 and block floating point on the paper's workloads, and judge its claims.

    Writes evaluation.json, evaluation.html and summary.svg. After an interruption, the same command goes on
    where it stopped.
    """
    with progress("Evaluating") as update:

        def started(name: str, done: int, total: int) -> None:
            note(f"[{done}/{total}] {name}")
            update(done, total)

        evaluation = evaluate(QUICK if quick else FULL, config, out, reports, started)
    if as_json:
        print_json(evaluation)
        return
    print_table(LAYOUTS["claims"].headers, LAYOUTS["claims"].cells(evaluation["tables"]["claims"]))
    if evaluation["left_out"]:
        say(f"\nThis quick run leaves out {'; '.join(evaluation['left_out'])}.")
    say(f"\nTables and plots are in {out / PAGE}, and every figure is in {out / RESULTS}.")
