"""The Verilog of gemm: its bench, the runs of users, and the memory that its rates are measured against."""

from dataclasses import replace

import numpy as np
import pytest

import hrfna_hdl
from hrfna_hdl import Config, ToolError
from hrfna_hdl.designs import DESIGNS
from hrfna_hdl.flow.memory import memory_simulation
from hrfna_hdl.flow.rtl import build_rtl
from hrfna_hdl.kernels.gemm.registers import Register
from tests.benches import check_bench
from tests.paths import EXAMPLES

TINY = Config(format="bf16", mode="fast", lanes=1, array=(1, 1, 1), buffer_depth=4)
TWO_PORTS = Config(format="fp64", mode="fast", matmul_moduli=(131071, 131069), lanes=4, array=(1, 1, 4), buffer_depth=4)


@pytest.mark.parametrize(
    ("config", "only"),
    [
        pytest.param(Config(), "", id="default"),
        pytest.param(Config(format="bf16", lanes=2, array=(2, 2, 4), buffer_depth=8), "", id="small"),
        pytest.param(TWO_PORTS, "odd_shapes|errors|cancel_and|every_alignment|refusals|ahead", id="two ports"),
        pytest.param(
            replace(TINY, result_format="fp64", lanes=3, converters=3, array=(1, 3, 3)),
            "odd|hard|panels",
            id="three lanes",
        ),
        pytest.param(TINY, "full_queues", id="full queues"),
    ],
)
def test_the_bench(config, only):
    check_bench("gemm", config, only)


def test_more_rows_than_a_packet_holds():
    a, b = np.arange(65_538.0)[:, None] % 251, np.array([[1.0, 2, 3]])
    result = hrfna_hdl.matmul(a, b, TINY, addend=-a * [0, 1, 1], backend="verilator", kernel="gemm")
    assert np.array_equal(result.value, a * [1, 1, 2]) and result.lossless.all()


def test_a_run_gives_what_matmul_gives():
    config, rng = Config(format="fp16", lanes=2, array=(1, 1, 2), buffer_depth=8), np.random.default_rng(1)
    a, b = rng.normal(size=(2, 3)) + 1j * rng.normal(size=(2, 3)), rng.normal(size=(3, 3)) * (1 + 2j)
    request = {"addend": rng.normal(size=(2, 3)), "negate": True, "direction": "down"}
    expected = hrfna_hdl.matmul(a, b, config, **request)
    for backend in ("model", "icarus"):
        result = hrfna_hdl.matmul(a, b, config, backend=backend, kernel="gemm", **request)
        for field in ("value", "error_bound", "lossless", "rounds", "exact_path"):
            np.testing.assert_array_equal(getattr(result, field), getattr(expected, field), field, strict=True)


def test_the_command(hrfna):
    flags = ["--format", "bf16", "--lanes", 1, "--array", "1,1,1", "--buffer-depth", 4, "--json"]
    streamed, direct = (
        hrfna("run", "matmul", EXAMPLES / "a.csv", EXAMPLES / "b.csv", "--kernel", k, *flags).json
        for k in ("matmul", "gemm")
    )
    assert direct["cycles"] > streamed["cycles"] + 17 * 200 and direct | {"cycles": 0} == streamed | {"cycles": 0}


def test_a_kernel_that_hangs_is_an_error(monkeypatch):
    rtl = build_rtl(DESIGNS["gemm"], TINY)
    hung = {
        name: text.replace("assign running = !", "assign running = 1'b0 && !") for name, text in rtl.sources.items()
    }
    monkeypatch.setattr("hrfna_hdl.kernels.gemm.run.build_rtl", lambda *_: replace(rtl, sources=hung))
    monkeypatch.setattr("hrfna_hdl.flow.memory._PATIENCE", 1000)
    with pytest.raises(ToolError, match="has moved nothing for"):
        hrfna_hdl.matmul([1], [1], TINY, backend="icarus", kernel="gemm")


GREEDY = """
module hrfna_gemm (input aclk, aresetn, PORTS);
reg start = 0, answer = 0;
reg [31:0] address = 0, length = 0, counts [0:3], first_data = 0, first_response = 0, now = 0;
initial {counts[0], counts[1], counts[2]} = 0;
wire m_axis_tvalid = 0, m_axis_tready = 0, m_axis_tdata = 0;
stub matmul ();
assign {s_axi_control_awready, s_axi_control_wready, s_axi_control_arready} = 7;
assign {s_axi_control_bvalid, s_axi_control_rvalid} = {2{answer}};
assign s_axi_control_rdata = s_axi_control_araddr < 3 ? counts[s_axi_control_araddr]
    : s_axi_control_araddr == 3 ? first_data : first_response;
assign {m_axi_data0_araddr, m_axi_data1_araddr, m_axi_data0_awaddr} = {3{32'd8, address}};
assign {m_axi_data0_arlen, m_axi_data1_arlen, m_axi_data0_awlen} = {3{length[7:0]}};
assign {m_axi_data0_arvalid, m_axi_data1_arvalid, m_axi_data0_awvalid, m_axi_data0_wvalid} = {4{start}};
assign {m_axi_data0_rready, m_axi_data1_rready, m_axi_data0_bready, m_axi_data0_wstrb, m_axi_data0_wdata} = 7 << 144;
assign m_axi_data0_wlast = counts[2] % (length + 1) == length;
always @(posedge aclk) begin
    answer <= s_axi_control_awvalid || s_axi_control_arvalid;
    if (s_axi_control_awvalid) {start, address, length} <= {1'b1, 20'd0, s_axi_control_awaddr, s_axi_control_wdata};
    now <= now + start;
    if (start && now < 4000) begin
        counts[0] <= counts[0] + m_axi_data0_rvalid;
        counts[1] <= counts[1] + m_axi_data1_rvalid;
        counts[2] <= counts[2] + m_axi_data0_wready;
    end
    if (m_axi_data0_rvalid && !first_data) first_data <= now;
    if (m_axi_data0_bvalid && !first_response) first_response <= now;
end
endmodule
module stub; wire m_axis_tvalid = 0, m_axis_tready = 0, m_axis_tdata = 0; endmodule
"""


@pytest.mark.parametrize(
    ("offset", "beats", "limit"),
    [(0, 16, 40 / 16), (48, 16, 40 / 16 * 4 / 5), (0, 1, 3 * 8 / 65)],
    ids=["40 bytes a cycle", "whole lines", "8 bursts of 64 cycles"],
)
def test_the_memory_keeps_its_rules_with_a_master_that_takes_all_it_gets(offset, beats, limit):
    rtl = build_rtl(DESIGNS["gemm"], TWO_PORTS)
    ports = [(type(port).__name__.lower(), len(port), name) for name, port in rtl.component.ports().items()][1:]
    text = GREEDY.replace("PORTS", ", ".join(f"{way}put [{width - 1}:0] {name}" for way, width, name in ports))
    with memory_simulation(replace(rtl, sources={"greedy.v": text}), "icarus") as memory:
        memory.reserve(4096)
        memory.write(offset, beats - 1)
        for _ in range(20):
            memory.read(Register.CONTROL)
        *counts, first_data, first_response = map(memory.read, range(5))
    assert memory.cycles == 26 * 200 and first_data in (64, 65) and first_response > 64 + beats - 1
    assert 0.95 * limit < sum(counts) / 4000 <= limit * 1.01
