"""The ZCU104 self-test under Icarus, with models of the board's clock buffers."""

import re
from dataclasses import dataclass, replace

import pytest

from hrfna_hdl import Config
from hrfna_hdl.blocks.selftest import SelfTest
from hrfna_hdl.blocks.stream import stream_ports
from hrfna_hdl.designs import DESIGNS
from hrfna_hdl.flow.rtl import build_rtl, emit
from hrfna_hdl.flow.simulators import compile_icarus
from hrfna_hdl.flow.tools import run_tool
from hrfna_hdl.flow.vivado.scripts import Target
from hrfna_hdl.generate.folder import generate
from hrfna_hdl.hdl import Component
from hrfna_hdl.model.beats import Beat
from tests.benches import STREAM_KERNELS
from tests.paths import ROOT, VIVADO_FIXTURES

PASS, FAIL, DARK = "done 1 pass 1 fail 0", "done 1 pass 0 fail 1", "done 0 pass 0 fail 0"


def board_sources(folder, name):
    paths = [folder / f"hrfna_{name}.v", *folder.glob(f"zcu104/hrfna_{name}_*.v")]
    return {path.name: path.read_text() for path in paths}


def leds(sources, name, folder, **parameters):
    bench = {"bench.v": (VIVADO_FIXTURES / "board_bench.v").read_text()}
    options = [f"-DTOP=hrfna_{name}_zcu104", *(f"-Pboard_bench.{key}={value}" for key, value in parameters.items())]
    printed = run_tool(["vvp", "-n", compile_icarus(sources | bench, ["board_bench"], folder, options)], folder)
    return re.findall("done .*", printed)


@pytest.mark.parametrize("name", STREAM_KERNELS)
def test_each_kernel_of_the_default_output_passes(name, tmp_path):
    assert leds(board_sources(ROOT / "rtl_out", name), name, tmp_path) == [PASS]


@pytest.mark.parametrize("name", STREAM_KERNELS)
def test_each_kernel_passes_in_a_small_configuration_and_again_after_the_button(name, tmp_path):
    config = Config(format="bf16", lanes=1, array=(1, 1, 2), accumulators=1, trajectories=2)
    generate(tmp_path / "out", [build_rtl(DESIGNS[name], config)], Target())
    assert leds(board_sources(tmp_path / "out", name), name, tmp_path, RUNS=2, DIVIDE=2) == [PASS, DARK, PASS]


def test_one_changed_expected_value_shows_failure(tmp_path):
    sources = board_sources(ROOT / "rtl_out", "dot")
    word = r"(expected_rom\[3\] = [^;]+);"
    sources["hrfna_dot_selftest.v"], changes = re.subn(word, r"\1 ^ 1;", sources["hrfna_dot_selftest.v"])
    assert changes == 1
    assert leds(sources, "dot", tmp_path) == [FAIL]


@dataclass(frozen=True)
class Echo(Component):
    """Sends back what it is sent. If `careless`, it ignores backpressure."""

    careless: bool = False
    clock = "aclk"

    def ports(self):
        return stream_ports(8, 8)

    def build(self, m, aresetn, s_axis_tready, m_axis_tready, **ports):
        for name in ("tdata", "tvalid", "tlast"):
            m.connect(ports[f"m_axis_{name}"], ports[f"s_axis_{name}"])
        m.connect(s_axis_tready, aresetn if self.careless else m_axis_tready)


SENT = tuple(Beat(value, 1, value == 99) for value in range(100))
ECHOED = tuple((beat.data, beat.last) for beat in SENT)


@pytest.mark.parametrize(
    ("changes", "verdict"),
    [
        pytest.param({}, PASS, id="right"),
        pytest.param({"expected": ((1, False), *ECHOED[1:])}, FAIL, id="first beat wrong"),
        pytest.param({"expected": (*ECHOED[:-1], (99, False))}, FAIL, id="tlast wrong"),
        pytest.param({"expected": ECHOED[:-1]}, FAIL, id="a beat too many"),
        pytest.param({"expected": (*ECHOED, (0, False))}, FAIL, id="a beat missing"),
        pytest.param({"kernel": Echo(careless=True)}, FAIL, id="backpressure ignored"),
    ],
)
def test_each_kind_of_fault_shows_failure(changes, verdict, tmp_path):
    harness = replace(SelfTest(Echo(), SENT, ECHOED, patience_bits=9), **changes)
    top = (ROOT / "scripts" / "vivado" / "zcu104_top.v").read_text()
    sources = emit(harness, "hrfna_kernel_selftest") | {"top.v": top}
    assert leds(sources, "kernel", tmp_path, RUNS=2) == [verdict, DARK, verdict]
