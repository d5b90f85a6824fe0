"""How much of a ZCU104 a design may take and still be expected to close timing.

The shares are the guidelines of AMD's `report_failfast`.
"""

from collections.abc import Mapping
from statistics import fmean
from typing import Any

from ..flow.figures import ZCU104_CAPACITY

CAPACITY = ZCU104_CAPACITY | {"uram": 96}
_PERCENT = {"lut": 70, "ff": 50, "dsp": 80, "bram36": 80, "uram": 80}
BUDGET = {key: CAPACITY[key] * percent // 100 for key, percent in _PERCENT.items()}
MOST_AVERAGE = 0.7
CLOCK_MHZ = 300
BOARD_GBS = 17.1  # the peak of the board's memory


def shares(area: Mapping[str, Any]) -> dict[str, float]:
    """Of the whole part. A resource that is not given counts as unused."""
    return {key: (area.get(key) or 0) / most for key, most in CAPACITY.items()}


def average(area: Mapping[str, Any]) -> float:
    """Of the shares of DSPs, block RAM and UltraRAM."""
    return fmean(shares(area)[key] for key in ("dsp", "bram36", "uram"))


def within_budget(area: Mapping[str, Any]) -> bool:
    return all((area.get(key) or 0) <= most for key, most in BUDGET.items()) and average(area) <= MOST_AVERAGE
