"""`hrfna explore`."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import click
import numpy as np
import tomli_w

from ..designs import find
from ..errors import InputError
from ..evaluate.budget import BUDGET
from ..evaluate.explore.estimate import Estimate
from ..evaluate.explore.search import RESOURCES, Candidate, Search, choose, pareto_front
from ..evaluate.explore.targets import Capacity, Guarantee, Sample
from ..evaluate.tables import rate
from ..evaluate.workloads import operands
from ..files.arrays import read_array
from ..files.output import check_writable, write_atomic
from ..flow.figures import Area
from ..kernels.matmul.spec import Scaling
from ..spec.config import Config
from ..spec.moduli import capacity, residue_width
from .common import PATH, config_options, json_option, note, print_json, print_table, progress, say

_DESIGNS = ("dot", "matmul")
_LENGTH = 1024
_SIDE = 32  # of a product that stands in for a sample
_COUNT = click.IntRange(0, 10**9)


def _target(
    design: str, data: tuple[Path, Path] | None, accuracy: float | None, length: int | None, config: Config
) -> Guarantee | Capacity | Sample:
    if accuracy is not None and not 0 < accuracy < 1:
        raise InputError(f"--accuracy is {accuracy}, but must be a relative error between 0 and 1, such as 1e-6")
    if length and (data or not accuracy):
        raise InputError("--length goes with --accuracy, and without --data")
    if not data and design == "matmul":
        if not (accuracy and config.mode == "fast"):  # in exact mode, any moduli keep any accuracy
            return Capacity(capacity(config.matmul_moduli))
        a, b = operands("normal", (_SIDE, length or min(_LENGTH, Scaling.of(config).inner)), config.ieee)
        note("Fast mode guarantees no such accuracy, so normal data stands in for a sample; --data gives your own.")
        return Sample(design, a, b.T, config, accuracy)
    if not data:
        return Guarantee.of(accuracy, length or _LENGTH) if accuracy else Guarantee(config.floor_bits)
    x, y = (read_array(path, config.ieee) for path in data)
    if design == "dot":
        x, y = (array.ravel() if array.size == max(array.shape, default=1) else array for array in (x, y))
    else:
        x, y = np.atleast_2d(x), y.reshape(-1, 1) if y.ndim < 2 else y
    return Sample(design, x, y, config, accuracy)


def _amounts(area: Area) -> dict[str, float]:
    return {key: getattr(area, key) for key in RESOURCES}


def _listed(area: Area) -> str:
    return "{lut:,} LUTs, {dsp:,} DSPs, {bram36:g} BRAM36 and {uram} UltraRAMs".format(**_amounts(area))


def _table(candidate: Candidate, budget: Area) -> dict[str, Any]:
    verdicts = {"meets_target": candidate.meets_target, "fits_budget": candidate.fits(budget)}
    sample = candidate.score and asdict(candidate.score)
    return {"config": candidate.config.to_table(), "estimate": _amounts(candidate.area), "sample": sample} | verdicts


def _cells(candidate: Candidate, normalizes: bool) -> dict[str, object]:
    config, area, score = candidate.config, candidate.area, candidate.score
    cells: dict[str, object] = {}
    moduli, powers = (config.moduli, 0) if normalizes else (config.matmul_moduli, config.power_lut_width)
    most = {modulus: max(config.lut_width, powers * (modulus.bit_count() == 1)) for modulus in moduli}
    for header, in_luts in (("DSP channels", False), ("LUT channels", True)):
        widths = [width for modulus in moduli if ((width := residue_width(modulus)) <= most[modulus]) == in_luts]
        cells[header] = f"{len(widths)}, of {sum(widths)} bits" if widths else None
    cells |= {"threshold": config.threshold, "step": config.step} if normalizes else {}
    cells |= {"floor" if normalizes else "capacity": candidate.bits, "LUT": f"{area.lut:,}", "DSP": area.dsp}
    cells |= {"BRAM36": f"{area.bram36:g}"} | ({"URAM": uram} if (uram := _amounts(area)["uram"]) else {})
    if score and score.exact_path is not None:
        cells |= {"rounds": f"{score.rounds} of {candidate.most_rounds}", "exact path": f"{score.exact_path:.2%}"}
        cells["rate"] = f"{score.products_per_cycle:,.1f}"
    elif score:
        cells |= {"RMS error": rate(score.rms), "nearest": f"{score.correctly_rounded:.1%}"}
        cells |= {"scalings": rate(score.normalization_rate)} if normalizes else {}
    return cells


def _print_front(
    start: Candidate, front: list[Candidate], chosen: Candidate | None, budget: Area, normalizes: bool
) -> None:
    rows = []
    for candidate in [start, *(other for other in front if other is not start)]:
        remarks = {
            "start": candidate is start,
            "chosen": candidate is chosen,
            "misses the target": not candidate.meets_target,
            "over budget": not candidate.fits(budget),
        }
        rows.append(_cells(candidate, normalizes) | {"": ", ".join(filter(remarks.get, remarks))})
    print_table(list(rows[0]), [list(row.values()) for row in rows])
    bits = (
        "floor is the floor_bits that holds on any data" if normalizes else "capacity is the bits that the moduli hold"
    )
    say(f"\nAreas are estimates of what Yosys gives for {'xcup' if start.config.fabric.primitives else 'xc7'}. {bits}.")
    if start.score and start.score.exact_path is None:
        scalings = ", and scalings the normalizations a product" * normalizes
        say(f"On the model, nearest is the share of correctly rounded results{scalings}.")
    elif start.score:
        say("rate estimates the products a cycle on the whole product, in that many of the rounds that the kernel has.")


def _shortfall(front: list[Candidate], budget: Area) -> str:
    if accurate := [candidate for candidate in front if candidate.meets_target]:
        area = min(accurate, key=lambda candidate: (candidate.share(budget), candidate.area.lut)).area
        return (
            f"nothing that meets the target fits the budget; the nearest takes {_listed(area)}; "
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
@click.option(
    "--luts", type=_COUNT, default=BUDGET["lut"], metavar="N", help="LUT budget.  [default: 70% of a ZCU104's]"
)
@click.option("--dsps", type=_COUNT, default=BUDGET["dsp"], metavar="N", help="DSP budget.  [default: 80% of them]")
@click.option(
    "--brams", type=_COUNT, default=BUDGET["bram36"], metavar="N", help="Budget of 36 Kb block RAMs, likewise."
)
@click.option("--urams", type=_COUNT, default=BUDGET["uram"], metavar="N", help="Budget of UltraRAMs, likewise.")
@click.option("--out", type=PATH, metavar="FILE", help="Write the chosen configuration as TOML.")
@json_option
@config_options
def command(
    name: str,
    data: tuple[Path, Path] | None,
    accuracy: float | None,
    length: int | None,
    luts: int,
    dsps: int,
    brams: int,
    urams: int,
    out: Path | None,
    as_json: bool,
    config: Config,
) -> int:
    """Search the moduli of dot or matmul, in DSPs and in LUTs, and dot's threshold and step. Shows the Pareto front.

    The configuration's flags give the starting point. Without --accuracy, the target is to be as accurate as
    that: on the sample if there is one, and otherwise on any data. In exact mode matmul is always as accurate, and
    the target on a sample is to be about as quick, with or without the second round.
    """
    (design,) = find([name])
    if name not in _DESIGNS:
        raise InputError(f"explore takes {' or '.join(_DESIGNS)}, whose accuracy follows from the moduli, not {name}")
    if out:
        check_writable(out)
        if any(out.resolve() == path.resolve() for path in data or ()):
            raise InputError(f"--out would replace the sample {out}")
    budget = Estimate(lut=luts, dsp=dsps, bram36=brams, uram=urams)
    with progress("Searching") as update:
        target = _target(name, data, accuracy, length, config)
        search = Search(design, config, target)
        candidates = search.candidates(update)
    front = pareto_front(candidates)
    chosen = choose(front, budget)
    if chosen and out:
        write_atomic(out, f"# From hrfna explore {name}, for {target}.\n{tomli_w.dumps(chosen.config.to_table())}")
    if as_json:
        table = {"design": name, "target": str(target), "budget": _amounts(budget)}
        found = {"start": _table(candidates[0], budget), "front": [_table(candidate, budget) for candidate in front]}
        print_json(table | found | {"chosen": chosen and _table(chosen, budget)})
    else:
        say(f"Target: {target}. Budget: {_listed(budget)}.\n")
        _print_front(candidates[0], front, chosen, budget, search.normalizes)
    if chosen is None:
        note(f"hrfna: {_shortfall(front, budget)}")
        return 1
    if not as_json:
        moduli = chosen.config.moduli if search.normalizes else chosen.config.matmul_moduli
        say(f"Chosen moduli: {','.join(map(str, moduli))}")
        if chosen.capacity and chosen.bits < candidates[0].bits:
            effect = "is less accurate" if config.mode == "fast" else "may be slower"
            say(f"On other data it {effect}: its capacity is {chosen.bits} bits, not {candidates[0].bits}.")
        if chosen.most_rounds < candidates[0].most_rounds:
            say("It has no second round, so products that cancel may be far slower.")
        if chosen.config.floor_bits < config.floor_bits:
            say(f"On other data it guarantees less: floor_bits is {chosen.config.floor_bits}, not {config.floor_bits}.")
        say(f"Written to {out}" if out else "--out FILE writes the whole configuration.")
    return 0
