"""The overlay's Tcl under the stand-in for Vivado."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from hrfna_hdl.cli import main
from tests.flow.vivado.test_flow import AWKWARD, edit, vivado

BUILD = "build/hrfna_dot_overlay"
CELL = "zcu104/hrfna_dot_cell.v"
FOR_THE_BOARD = ("hrfna_dot.bit", "hrfna_dot.hwh", "hrfna_dot.py")


@pytest.fixture(scope="module")
def generated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("generated")
    assert main(["generate", "dot", "--lanes", "3", "--format", "fp16", "--out", str(folder)]) == 0
    return folder


@pytest.fixture
def out(generated, tmp_path):
    return Path(shutil.copytree(generated, tmp_path / AWKWARD))


def design(out):
    return set((out / BUILD / "hrfna_dot.hwh").read_text().splitlines())


@pytest.mark.parametrize("fault", ["", "2019"])
def test_it_leaves_what_the_board_needs(hrfna, out, fault):
    assert "runs at 250 MHz" in vivado(out, "dot_overlay", "clock_mhz", "250", fault=fault)
    entry = json.loads((out / "manifest.json").read_text())["designs"]["dot"]
    assert all((out / BUILD / name).is_file() for name in FOR_THE_BOARD)
    assert (out / BUILD / "hrfna_dot.py").read_text() == (out / entry["driver"]).read_text()
    assert (entry["input_width"], entry["output_width"]) == (96, 64)
    assert {
        "dma c_include_sg 0",
        "dma c_sg_length_width 26",
        "ps PSU__CRL_APB__PL0_REF_CTRL__SRCSEL IOPLL",
        "dma/M_AXIS_MM2S drives widen/S_AXIS",
        "widen M_TDATA_NUM_BYTES 12",
        "kernel/m_axis drives dma/S_AXIS_S2MM",
    } <= design(out)
    assert hrfna("report", out / BUILD, "--json").json["timing_met"]


def test_the_kernel_comes_in_a_cell_that_names_its_interfaces(out):
    printed, text = vivado(out, "dot_overlay"), (out / CELL).read_text()
    assert "-reference hrfna_dot_cell kernel" in printed
    assert "set_property strategy Performance_ExplorePostRoutePhysOpt run" in printed
    named = re.findall(r'INFO = "\S+ (\w+) (\w+)" \*\)\n(?:.*PARAMETER.*\n)? +\w+ +wire (?:\S+ )?(\w+)', text)
    assert named[:2] == [("aclk", "CLK", "aclk"), ("aresetn", "RST", "aresetn")]
    assert [port for bus, signal, port in named[2:] if port == f"{bus}_{signal.lower()}"] == [
        *(f"s_axis_t{signal}" for signal in ("data", "keep", "valid", "ready", "last")),
        *(f"m_axis_t{signal}" for signal in ("data", "valid", "ready", "last")),
    ]
    assert "ASSOCIATED_BUSIF s_axis:m_axis, ASSOCIATED_RESET aresetn" in text and "POLARITY ACTIVE_LOW" in text
    # Icarus warns of a port that is left open, or has another width or direction.
    command = ["iverilog", "-g2001", "-Wportbind", "-s", "hrfna_dot_cell", "-o", "cell.vvp", CELL, "hrfna_dot.v"]
    assert not subprocess.run(command, cwd=out, check=True, capture_output=True).stderr


@pytest.mark.parametrize(("bits", "stream", "port"), [(16, 16, 32), (64, 64, 64), (256, 256, 128), (2048, 1024, 128)])
def test_the_dma_and_the_memory_port_follow_the_stream(out, bits, stream, port):
    edit(out / CELL, "[95:0] s_axis_tdata", f"[{bits - 1}:0] s_axis_tdata")
    script = out / "vivado/hrfna_dot_overlay.tcl"
    edit(script, "input_bits  96\n    dma_bits    32", f"input_bits {bits}\n dma_bits {stream}")
    vivado(out, "dot_overlay")
    assert {f"dma c_m_axis_mm2s_tdata_width {stream}", f"ps PSU__SAXIGP2__DATA_WIDTH {port}"} <= design(out)
    assert ("dma/M_AXIS_MM2S drives kernel/s_axis" in design(out)) == (bits == stream)


@pytest.mark.parametrize(
    ("fault", "cause"), [("board", "board files are missing"), ("run", "the logs are in"), ("hold", "is not met")]
)
def test_a_failure_is_status_1(out, fault, cause):
    assert cause in vivado(out, "dot_overlay", fault=fault, status=1)
    assert not list(out.glob("build/*/*.bit"))


def test_failed_timing_leaves_no_earlier_overlay(out):
    vivado(out, "dot_overlay")
    assert "up to 333 MHz" in vivado(out, "dot_overlay", "clock_mhz", "400", status=1)
    vivado(out, "dot_overlay", fault="setup", status=1)
    assert not any((out / BUILD / name).exists() for name in FOR_THE_BOARD)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("c_sg_length_width", "c_length_width", 'is "" in place of 26'),
        ("c_sg_length_width 26", "c_sg_length_width 27", "out of the range"),
        ("share_clock ps/saxihp${number}_fpd_aclk {}", "", "ps/saxihp0_fpd_aclk is not connected"),
        ("PSU__USE__M_AXI_GP1 0", "", "ps/M_AXI_HPM1_FPD is not connected"),
        ("PSU__USE__S_AXI_GP$general 1", "", "there is no pin ps/S_AXI_HP0_FPD"),
        ("{$dma_bits == $input_bits}", "1", "cannot drive {kernel/s_axis in 96}"),
        ("    assign_bd_address\n", "", "cannot follow designing"),
        (" -import", "", "top module system_wrapper not found"),
    ],
)
def test_the_stand_in_is_strict(out, old, new, cause):
    edit(out / "vivado/overlay.tcl", old, new)
    assert cause in vivado(out, "dot_overlay", status=1)
