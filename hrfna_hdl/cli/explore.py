"""`hrfna explore`."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import click
import tomli_w

from ..config import Config
from ..designs import find
from ..errors import InputError
from ..evaluate.tables import rate
from ..explore.search import Candidate, Search, choose, pareto_front
from ..explore.targets import Guarantee, Sample
from ..files.arrays import read_array
from ..files.output import check_writable, write_atomic
from ..flow.figures import ZCU104_CAPACITY, Area
from .common import PATH, config_options, json_option, note, print_json, print_table, progress, say

_DESIGNS = ("dot", "matmul")
_LENGTH = 1024


def _target(
    design: str, data: tuple[Path, Path] | None, accuracy: float | None, length: int | None, config: Config
) -> Guarantee | Sample:
    if accuracy is not None and not 0 < accuracy < 1:
        raise InputError(f"--accuracy is {accuracy}, but must be a relative error between 0 and 1, such as 1e-6")
    if length and (data or not accuracy):
        raise InputError("--length goes with --accuracy, and without --data")
    if not data:
        return Guarantee.of(accuracy, length or _LENGTH) if accuracy else Guarantee(config.floor_bits)
    x, y = (read_array(path, config.ieee) for path in data)
    if max(x.ndim, y.ndim) > 2:
        raise InputError("the sample must be vectors or matrices")
    if design == "dot":
        x, y = (array.ravel() if array.size == max(array.shape, default=1) else array for array in (x, y))
    else:
        x, y = x.reshape(1, -1) if x.ndim < 2 else x, y.reshape(-1, 1) if y.ndim < 2 else y
    return Sample(design, x, y, config, accuracy)


def _table(candidate: Candidate, budget: Area) -> dict[str, Any]:
    area = {key: getattr(candidate.area, key) for key in ("lut", "dsp", "bram36")}
    verdicts = {"meets_target": candidate.meets_target, "fits_budget": candidate.share(budget) <= 1}
    sample = candidate.score and asdict(candidate.score)
    return {"config": candidate.config.to_table(), "estimate": area, "sample": sample} | verdicts


def _print_front(start: Candidate, front: list[Candidate], chosen: Candidate | None, budget: Area) -> None:
    headers = ["DSP channels", "LUT channels", "threshold", "step", "floor_bits", "LUT", "DSP", "BRAM36"]
    headers += ["RMS error", "correctly rounded", "normalizations"] if start.score else []
    rows = []
    for candidate in [start, *(other for other in front if other is not start)]:
        config, area, score = candidate.config, candidate.area, candidate.score
        groups = [[w for w in config.residue_widths if (w <= config.lut_width) == in_luts] for in_luts in (False, True)]
        row: list[object] = [f"{len(widths)} x {max(widths)} bits" if widths else None for widths in groups]
        row += [config.threshold, config.step, config.floor_bits, f"{area.lut:,}", area.dsp, area.bram36]
        row += [rate(score.rms), f"{score.correctly_rounded:.1%}", rate(score.normalization_rate)] if score else []
        remarks = {
            "start": candidate is start,
            "chosen": candidate is chosen,
            "misses the target": not candidate.meets_target,
            "over budget": candidate.share(budget) > 1,
        }
        rows.append([*row, ", ".join(remark for remark, applies in remarks.items() if applies)])
    print_table([*headers, ""], rows)
    say("\nAreas are estimates of what Yosys gives for xc7" + (", and errors are the model's." if start.score else "."))


def _shortfall(front: list[Candidate], budget: Area) -> str:
    if accurate := [candidate for candidate in front if candidate.meets_target]:
        area = min(accurate, key=lambda candidate: (candidate.share(budget), candidate.area.lut)).area
        return (
            f"nothing that meets the target fits the budget; the nearest takes {area.lut:,} LUTs and {area.dsp} DSPs; "
            "raise the budget, relax the target, or lower --lanes or --array"
        )
    if errors := [candidate.score.rms for candidate in front if candidate.score]:
        return f"nothing meets the target; the least RMS error is {min(errors):.2g}; relax it, or use a wider format"
    return "nothing meets the target; relax it, or use a wider format"


@click.command()
@click.argument("name", metavar="DESIGN")
@click.option("--data", type=PATH, nargs=2, metavar="X Y", help="Sample operands, as `hrfna run` takes them.")
@click.option(
    "--accuracy",
    type=float,
    metavar="ERROR",
    help="With --data, the relative RMS error to reach. Without, the error to guarantee, relative to sum(|x*y|).",
)
@click.option("--length", type=click.IntRange(1), metavar="N", help=f"Terms of that sum.  [default: {_LENGTH}]")
@click.option("--luts", type=click.IntRange(1), metavar="N", help="The LUT budget.  [default: a ZCU104's]")
@click.option("--dsps", type=click.IntRange(0), metavar="N", help="The DSP budget.  [default: a ZCU104's]")
@click.option("--out", type=PATH, metavar="FILE", help="Write the chosen configuration as TOML.")
@json_option
@config_options
def command(
    name: str,
    data: tuple[Path, Path] | None,
    accuracy: float | None,
    length: int | None,
    luts: int | None,
    dsps: int | None,
    out: Path | None,
    as_json: bool,
    config: Config,
) -> int:
    """Search moduli, DSP and LUT channels, threshold and step of dot or matmul, and show the Pareto front.

    The configuration's flags give the starting point. Without --accuracy, the target is to be as accurate as
    that: on the sample if there is one, and otherwise in what is guaranteed.
    """
    (design,) = find([name])
    if name not in _DESIGNS:
        raise InputError(f"explore takes {' or '.join(_DESIGNS)}, whose accuracy follows from the moduli, not {name}")
    if out:
        check_writable(out)
        if any(out.resolve() == path.resolve() for path in data or ()):
            raise InputError(f"--out would replace the sample {out}")
    budget = Area(lut=luts or ZCU104_CAPACITY["lut"], dsp=ZCU104_CAPACITY["dsp"] if dsps is None else dsps)
    with progress("Searching") as update:
        target = _target(name, data, accuracy, length, config)
        candidates = Search(design, config, target).candidates(update)
    front = pareto_front(candidates)
    chosen = choose(front, budget)
    if chosen and out:
        write_atomic(out, f"# From hrfna explore {name}, for {target}.\n{tomli_w.dumps(chosen.config.to_table())}")
    if as_json:
        table = {"design": name, "target": str(target), "budget": {"lut": budget.lut, "dsp": budget.dsp}}
        found = {"start": _table(candidates[0], budget), "front": [_table(candidate, budget) for candidate in front]}
        print_json(table | found | {"chosen": chosen and _table(chosen, budget)})
    else:
        say(f"Target: {target}. Budget: {budget.lut:,} LUTs and {budget.dsp:,} DSPs.\n")
        _print_front(candidates[0], front, chosen, budget)
    if chosen is None:
        note(f"hrfna: {_shortfall(front, budget)}")
        return 1
    if not as_json:
        say(f"Chosen moduli: {','.join(map(str, chosen.config.moduli))}")
        if chosen.config.floor_bits < config.floor_bits:
            say(f"On other data it guarantees a floor of {chosen.config.floor_bits} bits, not {config.floor_bits}.")
        say(f"Written to {out}" if out else "--out FILE writes the whole configuration.")
    return 0
