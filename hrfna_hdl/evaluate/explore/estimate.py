"""Area without synthesis: a component's census, and what Yosys spends on each kind of thing in it."""

from dataclasses import dataclass

from ...flow.figures import Area
from ...hdl import Component
from .census import census

# LUTs for each counted bit. scripts/check-estimates fits these, and checks them on other configurations.
LUTS = {"add": 0.96, "mux": 1.15, "gate": 0.61, "compare": 0.2, "detect": 0.05, "shift": 0.27}


@dataclass(frozen=True)
class Estimate(Area):
    uram: int = 0


def estimate(component: Component) -> Estimate:
    """LUTs, DSPs and RAM on xc7 or, with primitives, on xcup. Flip-flops are not estimated."""
    counts = census(component).counts
    logic = sum(weight * counts[kind] for kind, weight in LUTS.items())
    return Estimate(
        lut=counts["lut"] + round(logic), dsp=counts["dsp"], bram36=counts["ramb18"] / 2, uram=counts["uram"]
    )
