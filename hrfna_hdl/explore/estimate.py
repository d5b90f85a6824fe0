"""Area without synthesis: a component's census, and what Yosys spends on each kind of thing in it."""

from ..flow.figures import Area
from ..hdl import Component
from .census import census

# LUTs for each counted bit. scripts/check-estimates fits these, and checks them on other configurations.
LUTS = {
    "add": 1.0,
    "carry": 0.1,
    "mux": 1.0,
    "gate": 0.7,
    "compare": 0.4,
    "detect": 0.25,
    "shift": 0.6,
    "table": 1.0,
    "delay": 1.0,
    "ram": 1.0,
}


def estimate(component: Component) -> Area:
    """LUTs, DSPs and block RAM on xc7. Flip-flops are not estimated: they never bound these designs."""
    counts = census(component).counts
    luts = sum(weight * counts[kind] for kind, weight in LUTS.items())
    return Area(lut=round(luts), dsp=counts["dsp"], bram36=counts["ramb18"] / 2)
