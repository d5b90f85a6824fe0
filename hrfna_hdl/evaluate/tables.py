"""How each table of results is titled, explained and printed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from ..flow.nextpnr import PART
from .budget import BOARD_GBS, CLOCK_MHZ
from .steps import Row

RESOURCES = {"lut": "LUT", "ff": "FF", "dsp": "DSP", "bram36": "BRAM36", "uram": "URAM"}


def rate(value: float) -> str:
    return f"{value:.1e}" if value else "0"


def rate_text(rate: float) -> str:
    return f"{rate:,.1f}" if rate < 10 else f"{rate:,.0f}"


_COLUMNS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "size": ("size", "{:,}".format),
    "rms": ("RMS error", rate),
    "worst": ("worst error", rate),
    "correctly_rounded": ("correctly rounded", "{:.2%}".format),
    "normalization_rate": ("normalizations a product", rate),
    "scaled_terms": ("terms scaled down", "{:.0%}".format),
    "rate": ("MACs a cycle", "{:.3f}".format),
    "slowest_rate": ("in the slowest sum", "{:.3f}".format),
    "exact_path": ("exact path", "{:.2%}".format),
    "beyond_bound": ("beyond their bounds", "{:,}".format),
    "results": ("results", "{:,}".format),
    "products_per_cycle": ("products a cycle", rate_text),
    "shape": ("M x K x N", lambda shape: " x ".join(f"{size:,}" for size in shape)),
    "all_correctly_rounded": ("all correctly rounded", lambda right: "yes" if right else "no"),
    "floating_point": ("floating point", "{:,}".format),
    "floating_point_unit": ("its unit", str),
    "share_of_matmul": ("of matmul's rate", "{:.1%}".format),
    "exact_lanes": ("exact lanes", "{:,}".format),
    "in_gbs": ("GB/s in", "{:.2f}".format),
    "out_gbs": ("GB/s out", "{:.2f}".format),
    "average_share": ("average of DSP and RAM", "{:.1%}".format),
    "within_budget": ("within the budget", lambda within: "yes" if within else "no"),
    "rms_power": ("RMS error grows as size^", "{:.2f}".format),
    "worst_power": ("worst error grows as size^", "{:.2f}".format),
    "cycles": ("cycles", "{:,}".format),
    "busy": ("busy", "{:.1%}".format),
    "cycles_per_step": ("cycles a step", "{:.1f}".format),
    "macs_per_cycle": ("MACs", str),
    "mhz": ("MHz", "{:.1f}".format),
    "seeds": ("each seed", lambda rates: ", ".join(map(str, rates))),
    "critical_path": ("slowest path", lambda nets: f"{nets[0]} {nets[-1]}"),
    "lut_per_mac": ("LUT a MAC", "{:,.0f}".format),
    "dsp_per_mac": ("DSP a MAC", "{:.2f}".format),
    "bram36_per_mac": ("BRAM36 a MAC", "{:.2f}".format),
    "fit": ("MACs that fit", "{:,}".format),
    "shares": (
        "share of the part",
        lambda shares: ", ".join(f"{RESOURCES[k]} {v:.0%}" for k, v in shares.items() if v),
    ),
    "dynamic_power_w": ("dynamic W", "{:.3f}".format),
    "clock_mhz": ("at MHz", "{:.0f}".format),
    "pj_per_mac": ("pJ a MAC", "{:.1f}".format),
    **{key: (header, "{:,g}".format) for key, header in RESOURCES.items()},
}


@dataclass(frozen=True)
class Layout:
    title: str
    columns: str
    method: str

    @property
    def headers(self) -> list[str]:
        return [_COLUMNS.get(key, (key,))[0] for key in self.columns.split()]

    def cells(self, rows: Sequence[Row]) -> list[list[str]]:
        shapes = {key: _COLUMNS.get(key, (key, str))[1] for key in self.columns.split()}
        return [["-" if row.get(k) is None else shape(row[k]) for k, shape in shapes.items()] for row in rows]


_ERRORS = "arithmetic rms worst correctly_rounded normalization_rate source"
_AGAINST_EXACT = (
    "RMS error is norm(error) / norm(exact), and worst error is the largest relative error of one result, both "
    "against exact sums. Data is normal, or log-uniform with random signs over 2^-8..2^8 (moderate) or 2^-20..2^20 "
    "(wide). BFP has blocks of 16 with 18-bit mantissas, one DSP each. BFP-17 has the 17-bit ones of "
    "bfp_paired_mac; BFP-25 has 25-bit ones, and is a model only."
)
_THIRD_PARTY = "The 172 FP64 units of AMD's operators rest on a third party's reports, and not on AMD's own."

LAYOUTS = {
    "claims": Layout(
        "The paper's claims", "claim verdict measured source", "Each verdict is computed from the tables."
    ),
    "dot": Layout("Accuracy of dot products", f"data size {_ERRORS}", _AGAINST_EXACT),
    "matmul": Layout(
        "Accuracy of matrix products",
        "data size arithmetic rms worst correctly_rounded exact_path source",
        "Square matrices, with the data and measures of the dot products. FP32 and BFP sum each element in order.",
    ),
    "rk4": Layout(
        "Accuracy of RK4",
        f"size {_ERRORS}",
        "Van der Pol, against the same method in double precision. Size counts steps, and each row covers about 90 "
        "states since the row of a tenth its size. Errors are relative to the RMS size of the state. The BFP solver "
        "shares an exponent across the state and across its derivative, and sums in FP32.",
    ),
    "growth": Layout(
        "Growth of error with size",
        "workload data arithmetic rms_power worst_power source",
        "The slope of a line fitted to log error against log size: 0 is none, 0.5 a random walk and 1 linear.",
    ),
    "cycles": Layout(
        "Cycles",
        "workload data size arithmetic cycles busy cycles_per_step source",
        "From the first input to the last output of the simulated Verilog, whose results were checked against the "
        "model. Busy is products / (cycles x multiply-accumulates a cycle). The baselines have an array's element "
        "but no array, so ratios take theirs to be always busy.",
    ),
    "area": Layout(
        "Area and depth",
        "design format family macs_per_cycle lut ff dsp bram36 uram depth source",
        "Estimates from Yosys, unless published. Our kernels are whole, with converters, buffers and control; the "
        "designs named _mac and those of others are bare elements. For xcup Yosys packs no adder or register into a "
        "DSP, so designs that can instantiate their DSPs do. The zcu104 arrays are mapped module by module, which "
        "merges nothing across modules. Depth counts LUT levels.",
    ),
    "core": Layout(
        "The paper's datapath beside dot",
        "design rounding data results rms correctly_rounded normalization_rate scaled_terms rate slowest_rate source",
        "Dot products of 4,096 values, one after another, through the simulated Verilog, whose results were checked "
        "against the model. Data and errors are as for dot products; rising is the wide data in the order of its "
        "products' sizes. The paper rounds to the floor. Normalizations scale the sum, and core also scales down "
        "each product whose exponent is below the sum's; its model counts both.",
    ),
    "core_area": Layout(
        "Area of the paper's datapath beside dot",
        "design rounding macs_per_cycle lut ff dsp bram36 depth source",
        "Estimates from Yosys for xc7, of whole kernels.",
    ),
    "clock": Layout(
        "Routed clock rate",
        "design mhz seeds critical_path source",
        f"The median over the seeds of nextpnr on an {PART}, with every port registered. This part is a stand-in: "
        "it ranks the designs, and does not give their clock rate on a ZCU104. Its multipliers are 18 x 18, so "
        "our kernels are built with dsp_width 18; the default suits the 25 x 18 of Xilinx parts.",
    ),
    "device": Layout(
        "A large product on a full ZCU104",
        "design rounds cycles products_per_cycle busy exact_path results correctly_rounded rms beyond_bound in_gbs "
        "out_gbs source",
        "The whole Verilog of examples/zcu104_*.toml multiplies 1,024 x 1,024 by 1,024 x 256 normal values. Cycles "
        f"include loading and any probe. Bandwidth is the mean at {CLOCK_MHZ} MHz, without the probe's bytes; the "
        f"board's memory gives {BOARD_GBS} GB/s at its peak. The baselines' models compute the first rows of the FP32 "
        "product.",
    ),
    "kinds": Layout(
        "Kinds of product on a full ZCU104",
        "design kind shape rounds products_per_cycle exact_path all_correctly_rounded floating_point exact_lanes "
        "floating_point_unit source",
        "The whole Verilog of the exact arrays, over all cycles, loading and any probe included. Every element is "
        "compared with the exact sum rounded once. Plain, long, longest, short, narrow and vector are normal data, "
        "and directed is normal data rounded down. Three kinds cancel: orthogonality is Q^T Q, inverse is an "
        "ill-conditioned matrix times its inverse, and residual is B - A X, with B as the addend. Two are graded: "
        "kernel is a Gaussian kernel matrix times weights, and factor a banded Cholesky factor times its transpose. "
        "Modes is the worst data: V^T V for eigenvectors that span many decades. With fewer rows, loading B weighs "
        "more. Floating point, which does not round a sum correctly, and the lanes of exact_dot, which do, are the "
        f"most bare elements that fit the budget, never idle, on any data. {_THIRD_PARTY}",
    ),
    "gemm": Layout(
        "From memory to memory",
        "design kind shape rounds cycles products_per_cycle share_of_matmul all_correctly_rounded source",
        "The whole Verilog of gemm, called through the board's driver, from the driver's first register access to its "
        "last. The memory is a model: 64 cycles of latency, 8 bursts under way on a port each way, 40 bytes a cycle in "
        "lines of 64, and 200 cycles for a register access. The processor's copies and cache flushes are not counted.",
    ),
    "fit": Layout(
        "Multiply-accumulates that fit a ZCU104",
        "design format lut_per_mac dsp_per_mac fit products_per_cycle shares average_share within_budget method source",
        "The budget is that of a design that should close timing: 70% of the LUTs, 50% of the flip-flops, 80% each "
        "of DSPs, block RAM and UltraRAM, and 70% of those three on average. An array has its simulated rate. Bare "
        "elements have no buffers or control, and count as never idle. So do the lanes of exact_dot, each with its "
        f"share of that kernel's area. {_THIRD_PARTY}",
    ),
    "power": Layout(
        "Power",
        "design dynamic_power_w clock_mhz pj_per_mac source",
        "Only from Vivado's reports, which --vivado names. Energy is dynamic power over the peak rate.",
    ),
}
