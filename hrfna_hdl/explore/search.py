"""Candidate configurations, and the choice among them."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

from ..blocks.channels import DSP_NARROW
from ..config import MAX_CHANNELS, Config
from ..designs import Design
from ..errors import InputError
from ..flow.figures import Area
from ..moduli import capacity, cheap_moduli, extended
from .estimate import estimate
from .targets import Guarantee, Sample, Score

_STEPS = (16, 8, 4, 2, 1)
_LUT_WIDTHS = (7, 10)
_NARROWEST_IN_DSP = 12
_MOST_FLOOR_BITS = 256
_NEGLIGIBLE = 1.05  # a ratio of areas that is within the error of their estimates
_RARE = 1e-3  # normalizations a product that cost no time worth saving


@dataclass(frozen=True)
class Candidate:
    config: Config
    area: Area
    score: Score | None
    meets_target: bool

    @property
    def lut_channels(self) -> int:
        return sum(width <= self.config.lut_width for width in self.config.residue_widths)

    def share(self, budget: Area) -> float:
        """Of the budget's scarcer resource."""
        return max(self.area.lut / budget.lut, self.area.dsp / max(budget.dsp, 1e-9))

    def dominates(self, other: "Candidate") -> bool:
        ours, theirs = ((c.area.lut, c.area.dsp, -c.config.floor_bits, not c.meets_target) for c in (self, other))
        return ours != theirs and all(a <= b for a, b in zip(ours, theirs, strict=True))


def _enough(needed: int, width: int, taken: Sequence[int] = ()) -> tuple[int, ...] | None:
    """Add the cheapest moduli of a width until the set has that capacity. Narrow ones may run out."""
    moduli = list(taken)
    for modulus in islice(cheap_moduli(width, taken), MAX_CHANNELS - len(taken)):
        moduli.append(modulus)
        if capacity(moduli) >= needed:
            return tuple(moduli)
    return None


@dataclass(frozen=True)
class Search:
    """Varies the moduli, `lut_width`, threshold, step and `floor_bits` of `start`, and keeps the rest."""

    design: Design
    start: Config
    target: Guarantee | Sample

    def _admitted(self, **changes: Any) -> Config | None:
        try:
            config = replace(self.start, exponent_width=None, **changes)  # type: ignore[arg-type]
            self.design.component(config)
        except InputError:
            return None
        return config

    def _configured(self, moduli: tuple[int, ...], step: int, **changes: int) -> Config | None:
        """With the highest floor that the kernel guarantees, if it takes these moduli at all."""
        fixed = {"moduli": moduli, "step": step, "threshold": capacity(moduli) - 1} | changes
        floors = range(1, _MOST_FLOOR_BITS + 1)
        highest = bisect_left(floors, True, key=lambda floor: not self._admitted(**fixed, floor_bits=floor))
        return self._admitted(**fixed, floor_bits=highest)

    def _least_threshold(self, step: int) -> int | None:
        """That meets the target, by bisection: a wider window is never less accurate, but for luck."""
        thresholds = range(self.start.ieee.precision, max(self.start.threshold, 2 * self.start.ieee.precision) + 128)

        def suffices(threshold: int) -> bool:
            config = self._configured(extended((), threshold + 1), step, threshold=threshold)
            return config is not None and self.target.met(config)

        index = bisect_left(thresholds, True, key=suffices)
        return thresholds[index] if index < len(thresholds) else None

    def _channels(self) -> Iterator[tuple[tuple[int, ...], int]]:
        """Moduli with their `lut_width`: sets of full DSP channels, and the mixes that just meet the target."""
        # A smaller step needs a narrower window but normalizes more often, so it has to save a channel.
        thresholds = [threshold for step in (self.start.step, 1) if (threshold := self._least_threshold(step))]
        widest = extended((), max([self.start.threshold, *thresholds]) + 1)
        for count in range(1, len(widest) + 1):
            yield widest[:count], _LUT_WIDTHS[-1]
        if not thresholds:
            return
        needed = min(thresholds, key=lambda threshold: len(extended((), threshold + 1))) + 1
        full = extended((), needed)
        narrower = (_enough(needed, width) for width in range(_NARROWEST_IN_DSP, DSP_NARROW + 1))
        yield next(moduli for moduli in narrower if moduli and len(moduli) == len(full)), _LUT_WIDTHS[-1]
        for kept in {0, *range(max(len(full) - 2, 0), len(full))}:
            rest = needed - capacity(full[:kept]) if kept else needed + 2
            for most in _LUT_WIDTHS:
                width = max(3, math.ceil(rest / math.ceil(rest / most)))  # spreads the rest evenly
                if moduli := _enough(needed, width, full[:kept]):
                    yield moduli, width

    def _tuned(self, moduli: tuple[int, ...], lut_width: int) -> Config | None:
        """The starting step, unless a smaller meets the target, or a larger saves many normalizations."""
        steps = sorted(
            {*_STEPS, self.start.step}, key=lambda step: (step > self.start.step, abs(step - self.start.step))
        )
        configs = [c for step in steps if (c := self._configured(moduli, step, lut_width=lut_width))]
        usual = [config for config in configs if config.step <= self.start.step]
        best = next(filter(self.target.met, usual), None)
        if best is None:
            return usual[0] if usual else None
        for config in configs[len(usual) :]:
            before = self.target.score(best)
            if before and before.normalization_rate > _RARE and self.target.met(config):
                after = self.target.score(config)
                best = config if after and after.normalization_rate < before.normalization_rate else best
        return best

    def candidates(self, progress: Callable[[int, int], None]) -> list[Candidate]:
        """The starting configuration comes first."""
        self.design.component(self.start)
        channels, found = list(dict.fromkeys(self._channels())), {}
        for done, choice in enumerate([None, *channels]):
            progress(done, len(channels) + 1)
            config = self._tuned(*choice) if choice else self.start
            if config:
                area = estimate(self.design.component(config))
                found[config] = Candidate(config, area, self.target.score(config), self.target.met(config))
        return list(found.values())


def pareto_front(candidates: Sequence[Candidate]) -> list[Candidate]:
    """Those that no other beats on LUTs, DSPs and accuracy at once, fewest DSPs first."""
    front = [one for one in candidates if not any(other.dominates(one) for other in candidates)]
    return sorted(front, key=lambda candidate: (candidate.area.dsp, candidate.area.lut))


def choose(front: Sequence[Candidate], budget: Area) -> Candidate | None:
    """The most accurate of the cheapest that meet the target and the budget. Cost is the share of the budget."""
    fitting = [candidate for candidate in front if candidate.meets_target and candidate.share(budget) <= 1]
    if not fitting:
        return None
    cheapest = min(fitting, key=lambda candidate: (candidate.share(budget), candidate.area.lut)).area
    alike = [c for c in fitting if c.area.lut <= _NEGLIGIBLE * cheapest.lut and c.area.dsp <= cheapest.dsp]
    return max(alike, key=lambda candidate: candidate.config.floor_bits)
