"""What `generate` writes beside gemm's Verilog."""

import json
import re
import subprocess

import pytest

from hrfna_hdl import Config
from hrfna_hdl.cli import main
from hrfna_hdl.kernels.gemm.registers import Register, Status, formats_word
from tests.flow.vivado.test_flow import vivado

FLAGS = ["--format", "bf16", "--mode", "fast", "--lanes", "16", "--array", "1,1,16", "--buffer-depth", "4"]


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("gemm")
    assert main(["generate", "gemm", *FLAGS, "--out", str(folder)]) == 0
    return folder


def test_the_overlay_joins_the_masters_to_different_ports_of_the_ddr_controller(out):
    vivado(out, "gemm_overlay")
    build = out / "build/hrfna_gemm_overlay"
    assert {
        "control/M00_AXI drives gemm/s_axi_control",
        "gemm/m_axi_data0 drives memory0/S00_AXI",
        "memory0/M00_AXI drives ps/S_AXI_HP0_FPD",
        "gemm/m_axi_data1 drives memory3/S00_AXI",
        "memory3/M00_AXI drives ps/S_AXI_HP3_FPD",
        "gemm/interrupt drives ps/pl_ps_irq0",
    } <= set((build / "hrfna_gemm.hwh").read_text().splitlines())
    assert "Kernel(overlay.gemm, pynq.allocate)" in (build / "hrfna_gemm.py").read_text()


def test_the_cell_names_each_bus(out):
    cell = "zcu104/hrfna_gemm_cell.v"
    text = (out / cell).read_text()
    assert "ASSOCIATED_BUSIF s_axi_control:m_axi_data0:m_axi_data1," in text and "SENSITIVITY LEVEL_HIGH" in text
    assert re.findall(r"PROTOCOL (\w+)(?:, READ_WRITE_MODE (\w+))?", text) == [
        ("AXI4LITE", ""),
        ("AXI4", "READ_WRITE"),
        ("AXI4", "READ_ONLY"),
    ]
    command = ["iverilog", "-g2001", "-Wportbind", "-s", "hrfna_gemm_cell", "-o", "cell.vvp", cell, "hrfna_gemm.v"]
    assert not subprocess.run(command, cwd=out, check=True, capture_output=True).stderr


def test_the_ip_core_has_every_bus_on_its_clock(out):
    vivado(out, "gemm_ip")
    described = (out / "build/hrfna_gemm_ip/ip/component.xml").read_text().splitlines()
    assert {f"interface {bus} clock aclk" for bus in ("s_axi_control", "m_axi_data0", "m_axi_data1")} <= set(described)


def test_the_c_header_compiles_and_has_the_registers(out):
    header = json.loads((out / "manifest.json").read_text())["designs"]["gemm"]["header"]
    format = Config(format="bf16").ieee
    wanted = {"RESULT_STRIDE": Register.RESULT_STRIDE, "STATUS_MISALIGNED": Status.MISALIGNED, "STATUS_FAULTS": 0x7F}
    wanted |= {"CONTROL_IDLE": 4, "OPTION_UP": 64, "MAX_K": 64, "EXPECTED_FORMATS": formats_word(format, format)}
    checks = [f'_Static_assert(HRFNA_GEMM_{name} == {value:d}, "{name}");' for name, value in wanted.items()]
    (out / "use.c").write_text("\n".join([*[f'#include "{header}"'] * 2, *checks, ""]))
    subprocess.run(["c++", "-x", "c", "-std=c11", "-Wall", "-Werror", "-fsyntax-only", "use.c"], cwd=out, check=True)
