"""The mutation, the soak and the random configurations, each in small, and each shown to notice a fault."""

import re
import subprocess
import sys
from dataclasses import replace

import pytest

from hrfna_hdl.errors import ToolError
from hrfna_hdl.resources import SHIPPED
from sim.campaigns import sweep
from sim.campaigns.equivalence import is_equivalent
from sim.campaigns.faults import all_faults, sample
from sim.campaigns.mutation import SHARES, catcher, subject
from sim.campaigns.soak import KERNELS, soak_batch

MODULE = """
module top (
    output reg y = 1'd0
);
initial begin
    rom[0] = 4'd3;
end
always @(posedge clk) begin  // a + b
    if (a <= b && !c) begin
        y <= a + 4'd2;
    end
end
endmodule
"""


def fault_in(rtl, module, before, after):
    (text,) = rtl.sources.values()
    return next(f for f in all_faults(text) if module in f.module and before in f.before and after in f.after)


def test_each_site_of_a_statement_gives_one_fault():
    assert {(fault.kind, fault.after) for fault in all_faults(MODULE)} == {
        ("enable", "if (1'b0) begin"),
        ("enable", "if (1'b1) begin"),
        ("enable", "if (a <= b || !c) begin"),
        ("enable", "if (a <= b && c) begin"),
        ("comparison", "if (a < b && !c) begin"),
        ("operator", "y <= a - 4'd2;"),
        ("constant", "y <= a + 4'd3;"),
    }


def test_a_sample_has_every_kind_and_keeps_its_names_when_lines_move():
    faults = sample(MODULE, 4, seed=1)
    assert len({fault.kind for fault in faults}) == 4
    assert [fault.name for fault in sample("\n\n" + MODULE, 4, seed=1)] == [fault.name for fault in faults]
    assert sum(SHARES.values()) >= 200


@pytest.mark.parametrize(
    ("design", "module", "before", "after"),
    [
        ("mod_add", "reducer", "above = x >", ">="),
        ("tree", "tree", "<= 2'd3", "2'd2"),
        ("decoder", "packer", "assign beyond", "&&"),
        ("dot", "total", "assign up", ">="),
        ("dot", "fifo_64", "valid <= load", "&& (valid"),
    ],
)
def test_the_bench_catches_a_mutant(design, module, before, after):
    rtl = subject(design)
    assert catcher(rtl, fault_in(rtl, module, before, after))


@pytest.mark.parametrize(("before", "equivalent"), [("lowest <= (a_exponent <", True), ("exact <= span <", False)])
def test_only_a_harmless_fault_is_proved_equivalent(before, equivalent):
    rtl = subject("exponent")
    fault = fault_in(rtl, "exponent", before, f"{before}=")
    assert is_equivalent(*rtl.sources.values(), rtl.top, fault) == equivalent


def test_a_mutant_that_does_not_compile_is_not_counted_as_caught():
    rtl = subject("tree")
    with pytest.raises(ToolError, match="did not run"):
        catcher(rtl, replace(fault_in(rtl, "", "", ""), after="nonsense"))


def test_the_mutation_script_reports_its_share():
    command = [sys.executable, SHIPPED / "scripts" / "mutate", "tree", "--jobs", "1"]
    finished = subprocess.run(command, capture_output=True, text=True)
    assert finished.returncode == 0 and "100.0% without the equivalent" in finished.stdout, finished


SOAK_FAULTS = {
    "dot": (r"larger \+ ", "larger - 4'd9 + ", "lossy"),
    "exact_dot": (r"(assign up = ).*;", r"\g<1>1'b0;", "lossless"),
    "matmul": (r"(failed <= ).*lossy.*;", r"\g<1>1'b0;", "exact path"),
    "gemm": (r"(beat_data\[\d+:\d+\] <= word\[15:0\]);", r"\1 ^ 16'd4;", "exact path"),
}


@pytest.mark.parametrize("kernel", KERNELS)
def test_a_soak_passes_and_notices_a_wrong_result(kernel):
    rtl, (pattern, replacement, kind) = subject(kernel), SOAK_FAULTS[kernel]
    counts, faults = soak_batch(rtl, "icarus", 2, 3000)
    assert counts["products"] >= 3000 and counts["lossless"] and counts[kind] and not faults
    broken = {name: re.sub(pattern, replacement, text) for name, text in rtl.sources.items()}
    faults = "\n".join(soak_batch(replace(rtl, sources=broken), "icarus", 2, 3000)[1])
    assert "; Verilog" in faults and "breaks promise" in faults


def test_a_random_configuration_passes_or_is_refused_and_a_crash_is_neither(hrfna, monkeypatch):
    trial = sweep.try_configuration(2, "mod_add")
    assert trial.status == sweep.PASSED
    hrfna(*trial.replay.split()[1:])
    monkeypatch.setattr(sweep, "random_settings", lambda _: {"moduli": [6, 9]})
    assert sweep.try_configuration(1, "dot")[1:3] == (
        sweep.REFUSED,
        hrfna("list", "--moduli", "6,9", status=2).err[14:-1],
    )
    monkeypatch.setattr(sweep, "build_rtl", lambda *_: 1 // 0)
    monkeypatch.setattr(sweep, "random_settings", lambda _: {})
    assert sweep.try_configuration(1, "dot").status == sweep.FAILED


def test_a_narrow_block_is_checked_on_every_input(hrfna):
    narrow = "decoder", "--format", "fp16", "--test", "every_input"
    (run,) = hrfna("cosim", *narrow, "--moduli", "5,7", "--exponent-width", "6", "--json").json["runs"]
    assert [test["name"] for test in run["tests"]] == ["every_input"]
    assert "and the limit is 1,048,576" in hrfna("cosim", *narrow, status=1).out
