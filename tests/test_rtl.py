"""`hrfna_hdl.rtl`: our designs inside a user's MyHDL, in its simulator and in the Verilog that it converts."""

import itertools
import random
import re
import runpy
import subprocess
from pathlib import Path
from types import SimpleNamespace

import myhdl
import numpy as np
import pytest
from myhdl import ConcatSignal, ResetSignal, Signal, always, always_comb, block, intbv

from hrfna_hdl import Config, InputError, rtl
from hrfna_hdl.designs import DESIGNS
from hrfna_hdl.hdl import In
from hrfna_hdl.kernels.gemm.registers import Register
from hrfna_hdl.kernels.vectors import vectors_of
from hrfna_hdl.spec.moduli import pack_residues
from tests.benches import STREAM_KERNELS
from tests.paths import EXAMPLES

pytestmark = pytest.mark.filterwarnings("error::myhdl.ToVerilogWarning")

NARROW = Config(moduli=(251, 253, 255))
SMALL = Config(format="bf16", lanes=1, array=(1, 1, 2), buffer_depth=8, max_inner=16, trajectories=2)


def word(width):
    return Signal(intbv(0)[width:])


def run(top, drive):
    try:
        myhdl.Simulation(top, drive).run(quiet=1)
    finally:
        myhdl.Simulation._no_of_instances = 0


def in_myhdl(top, signals, cycles, outputs):
    """The outputs' bits before each rising edge."""
    seen = []

    def drive():
        for inputs in cycles:
            for name, value in inputs.items():
                signals[name].next = value
            for level in (False, True):
                signals["clk"].next = level
                yield myhdl.delay(1)
                if not level:
                    seen.append([int(signals[name]) % 2 ** len(signals[name]) for name in outputs])

    run(top, drive())
    return seen


def in_icarus(folder, top, files, signals, cycles, outputs):
    lines = ["`timescale 1ns/1ps", "module bench;"]
    lines += [f"wire [{len(signals[name]) - 1}:0] {name};" for name in outputs]
    lines += [f"reg [{len(signal) - 1}:0] {name} = 0;" for name, signal in signals.items() if name not in outputs]
    lines.append(f"{top} dut({', '.join(f'.{name}({name})' for name in signals)}); initial begin #1;")
    for inputs in cycles:
        lines += [
            f"{name} = {len(signals[name])}'d{value % 2 ** len(signals[name])};" for name, value in inputs.items()
        ]
        lines.append(f'#1 $display("{"%0d " * len(outputs)}", {", ".join(outputs)}); clk = 1; #1 clk = 0;')
    (folder / "bench.v").write_text("\n".join([*lines, "end endmodule"]))
    subprocess.run(["iverilog", "-o", "sim", "bench.v", *files], cwd=folder, check=True)
    printed = subprocess.run(["vvp", "sim"], cwd=folder, check=True, capture_output=True, text=True).stdout
    return [[int(value) for value in line.split()] for line in printed.splitlines()]


def converted(folder, top):
    top.convert(path=str(folder), name="top", testbench=False, initial_values=True)
    (folder / "blocks.v").write_text(rtl.sources(top))
    return folder, "top", ["top.v", "blocks.v"]


def test_every_design_is_a_block():
    assert all(isinstance(getattr(rtl, name), type(block(word))) for name in DESIGNS)
    assert set(DESIGNS) < set(dir(rtl))


@pytest.mark.parametrize("name", [name for name, design in DESIGNS.items() if design.kind == "block"])
def test_a_block_simulates_as_its_verilog_does(name, tmp_path):
    rng, signals, ports = random.Random(1), rtl.signals(name, SMALL), DESIGNS[name].component(SMALL).ports()
    outputs = [key for key, port in ports.items() if not isinstance(port, In)]

    def value(key):
        if len(signals[key]) == sum(SMALL.residue_widths):
            return pack_residues([rng.randrange(modulus) for modulus in SMALL.moduli], SMALL.moduli)
        return rng.getrandbits(len(signals[key]))

    cycles = [{key: value(key) for key in ports if key not in outputs} for _ in range(rtl.latency(name, SMALL) + 20)]
    top = getattr(rtl, name)(**signals, config=SMALL)
    seen = in_myhdl(top, signals, cycles, outputs)
    assert len({tuple(values) for values in seen[-20:]}) > 1
    assert seen == in_icarus(*converted(tmp_path, top), signals, cycles, outputs)


@pytest.mark.parametrize("name", STREAM_KERNELS)
def test_a_kernel_gives_the_models_answers_in_myhdl(name):
    beats, expected = vectors_of(name, SMALL, DESIGNS[name].system(None))
    ports, answers = rtl.signals(name, SMALL) | {"aresetn": ResetSignal(0, active=0, isasync=False)}, []

    def drive():
        for cycle in range(20_000):
            offer = beats[0] if beats and cycle > 16 else None
            ports["aresetn"].next, ports["m_axis_tready"].next = cycle >= 16, True
            ports["s_axis_tvalid"].next = offer is not None
            for key in ("data", "keep", "last") if offer else ():
                ports[f"s_axis_t{key}"].next = getattr(offer, key)
            ports["aclk"].next = False
            yield myhdl.delay(1)
            if offer and ports["s_axis_tready"]:
                beats.pop(0)
            if ports["m_axis_tvalid"]:
                answers.append((int(ports["m_axis_tdata"]), bool(ports["m_axis_tlast"])))
            if len(answers) == min(len(expected), 4):
                return
            ports["aclk"].next = True
            yield myhdl.delay(1)

    run(getattr(rtl, name)(**ports, config=SMALL), drive())
    assert answers == expected[:4]


def test_gemm_multiplies_in_myhdl():
    """Every word of the memory holds 3 and then 5."""
    ports, format, written = rtl.signals("gemm", SMALL), SMALL.ieee, []
    three, five, fifteen = format.to_bits([3, 5, 15]).tolist()
    job = [
        (Register.B_LOW, format.width // 8),
        *((r, 1) for r in (Register.M, Register.K, Register.N, Register.OPTIONS, Register.CONTROL)),
    ]
    control, data = (
        SimpleNamespace(**{name.removeprefix(bus): s for name, s in ports.items()})
        for bus in ("s_axi_control_", "m_axi_data0_")
    )

    def drive():
        control.wstrb.next, control.bready.next, data.rdata.next, data.rlast.next = (
            15,
            True,
            five << format.width | three,
            True,
        )
        data.arready.next = data.awready.next = data.wready.next = True
        for cycle in range(600):
            ports["aresetn"].next, control.awvalid.next, control.wvalid.next = cycle >= 16, False, False
            if cycle > 16 and cycle % 4 == 0 and job:
                control.awaddr.next, control.wdata.next = map(int, job.pop(0))
                control.awvalid.next = control.wvalid.next = True
            ports["aclk"].next = False
            yield myhdl.delay(1)
            if data.wvalid:
                written.append((int(data.wdata), int(data.wstrb)))
                return
            asked, ports["aclk"].next = bool(data.arvalid), True
            yield myhdl.delay(1)
            data.rvalid.next = asked

    run(rtl.gemm(**ports, config=SMALL), drive())
    assert written == [(fifteen, (1 << format.width // 8) - 1)]


@block
def mixed(clk, x, y, z):
    """Slices, lists, a concatenation, a constant, an open output and two configurations."""
    sums, held = [word(24), word(24)], word(24)
    swapped, small = ConcatSignal(x(4, 0), x(12, 8)), Config(moduli=(13, 15))

    @always(clk.posedge)
    def hold():
        held.next = sums[0] ^ sums[1]

    adders = [rtl.mod_add(clk=clk, a=x(24, 0), b=x(48, 24), subtract=k, y=sums[k], config=NARROW) for k in (0, 1)]
    square = rtl.mod_add(clk=clk, a=held(23, 0)(8, 0), b=swapped, subtract=x(0), y=z, config=small)
    product = rtl.mod_mul(clk=clk, a=sums[1], b=0x020202, y=y, config=NARROW)
    return adders, hold, square, product, rtl.mod_mul(clk=clk, a=held, b=held, config=NARROW)


def test_a_users_design_converts_with_any_kind_of_signal(tmp_path):
    rng, signals = random.Random(1), {"clk": Signal(False), "x": word(48), "y": word(24), "z": word(8)}
    cycles = [{"x": rng.getrandbits(48) & 0x777777777777} for _ in range(40)]
    seen = in_myhdl(mixed(**signals), signals, cycles, ["y", "z"])
    assert seen == in_icarus(*converted(tmp_path, mixed(**signals)), signals, cycles, ["y", "z"])
    x = cycles[0]["x"].to_bytes(6, "little")
    doubled = bytes(2 * (x[k] - x[k + 3]) % modulus for k, modulus in enumerate(NARROW.moduli))
    assert seen[rtl.latency("mod_add", NARROW) + rtl.latency("mod_mul", NARROW)][0].to_bytes(3, "little") == doubled


@block
def delayed_square(clk, x, y, layout):
    """`held` is a register of the user's, and `square` is an output of ours."""
    held, square = word(24), word(24)
    stages = {"reversed": [square, held], "apart": [square]}.get(layout, [held, square])
    place = len(stages) - 1 if layout != "reversed" else 0

    @always(clk.posedge)
    def by_index():
        stages[0].next = x

    @always(clk.posedge)
    def by_name():
        held.next = x

    @always_comb
    def by_wire():
        stages[0].next = x

    @always_comb
    def report():
        y.next = stages[place]

    driver = {"indexed": by_index, "wired": by_wire}.get(layout, by_name)
    return driver, report, rtl.mod_mul(clk=clk, a=held, b=held, y=square, config=NARROW)


@pytest.mark.parametrize("layout", ["indexed", "named", "reversed"])
def test_a_list_of_registers_and_outputs_is_refused(layout, tmp_path):
    top = delayed_square(Signal(False), word(24), word(24), layout)
    with pytest.raises(myhdl.ConversionError, match=r"port y of mod_mul.* drives stages\[\d\].*a list of their own"):
        converted(tmp_path, top)


@pytest.mark.parametrize("layout", ["apart", "wired"])
def test_a_list_of_wires_converts(layout, tmp_path):
    signals, cycles = {"clk": Signal(False), "x": word(24), "y": word(24)}, [{"x": 0x030405}] * 20
    seen = in_myhdl(delayed_square(**signals, layout=layout), signals, cycles, ["y"])
    signals = {"clk": Signal(False), "x": word(24), "y": word(24)}
    assert seen == in_icarus(*converted(tmp_path, delayed_square(**signals, layout=layout)), signals, cycles, ["y"])
    assert seen[-1] == [0x091019]


@block
def largest_of_four(clk, residues, index):
    entries = [rtl.signals("interval", NARROW)["entry"] for _ in range(4)]
    blocks = [
        rtl.interval(clk=clk, residues=residues(24 * n + 24, 24 * n), entry=entry, config=NARROW)
        for n, entry in enumerate(entries)
    ]
    return blocks, rtl.tree(clk=clk, entries=ConcatSignal(*reversed(entries)), index=index, config=NARROW)


def test_intervals_feed_the_tree_by_wires_alone(tmp_path):
    orders = list(itertools.permutations((0, -5000, 90_000, -3_000_000)))
    words = [sum(pack_residues([n % m for m in NARROW.moduli], NARROW.moduli) << 24 * i for i, n in enumerate(order))
             for order in orders]  # fmt: skip
    latency = rtl.latency("interval", NARROW) + rtl.latency("tree", NARROW)
    cycles = [{"residues": packed} for packed in words + [0] * latency]
    signals = {"clk": Signal(False), "residues": word(96), "index": word(2)}
    simulated = in_myhdl(largest_of_four(**signals), signals, cycles, ["index"])
    signals = {"clk": Signal(False), "residues": word(96), "index": word(2)}
    emitted = in_icarus(*converted(tmp_path, largest_of_four(**signals)), signals, cycles, ["index"])
    assert simulated[latency:] == emitted[latency:] == [[order.index(-3_000_000)] for order in orders]


def test_a_trace_has_the_names_of_the_verilog(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    signals = rtl.signals("mod_mul", NARROW)
    in_myhdl(myhdl.traceSignals(rtl.mod_mul(**signals, config=NARROW)), signals, [{"a": 1, "b": 2}] * 3, ["y"])
    text, verilog = Path("mod_mul.vcd").read_text(), rtl.sources(rtl.mod_mul(**signals, config=NARROW))
    names = set(re.findall(r"\$var \w+ \d+ \S+ (\S+)", text)) | set(re.findall(r"\$scope module (\S+)", text))
    assert {"a", "y", "multiply", "reduce", "product"} <= names & set(re.findall(r"\w+", verilog))
    assert not [name for name in names if re.search(r"\d{6}", name)]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"b": word(23)}, "port b has 24 bits, but its signal has 23"),
        ({"y": word(25)}, "port y has 24 bits, but its signal has 25"),
        ({"a": Signal(0)}, r"port a needs a signal with a width, such as Signal\(intbv\(0\)\[24:\]\)"),
        ({"a": 1 << 24}, "port a has 24 bits, which cannot hold"),
        ({"a": None}, "port a is an input, and is not connected"),
        ({"clk": 1}, "port clk needs a signal"),
        ({"y": word(30)(24, 0)}, "port y is an output"),
        ({"c": word(24)}, "no port c; its ports are clk, a, b, y"),
        ({"config": "fp16"}, "must be a hrfna_hdl.Config"),
        ({"prefix": "a b"}, "the prefix is 'a b'"),
    ],
)
def test_a_wrong_connection_is_refused_by_name(change, message):
    with pytest.raises(InputError, match=message):
        rtl.mod_mul(**rtl.signals("mod_mul", NARROW) | {"config": NARROW} | change)


def test_modules_are_named_by_configuration_or_by_prefix():
    @block
    def pair(**options):
        return [rtl.tree(**rtl.signals("tree", config), config=config, **options) for config in (Config(), NARROW) * 2]

    default, other = re.findall(r"^module (\w+)", rtl.sources(pair()), re.MULTILINE)
    assert default == "hrfna_tree" and re.fullmatch(r"hrfna_[0-9a-f]{8}_tree", other)
    with pytest.raises(InputError, match="mine_tree has two configurations"):
        rtl.sources(pair(prefix="mine"))


def test_the_fir_example_rounds_every_sum_once(tmp_path):
    example = runpy.run_path(str(EXAMPLES / "fir.py"))
    patterns = np.random.default_rng(1).integers(0, 1 << 16, 300).astype(np.uint16)
    patterns = patterns[np.isfinite(patterns.view(np.float16))]
    samples = patterns.view(np.float16)
    with np.errstate(over="ignore"):  # doubles hold these sums exactly
        right = (np.convolve(samples.astype(float), example["TAPS"])[: len(samples)] / 16).astype(np.float16)
    assert np.array_equal(example["simulate"](samples[:40]), right[:40])
    example["convert"](tmp_path)
    signals, latency = {"clk": Signal(False), "x": word(16), "y": word(16)}, example["LATENCY"]
    cycles = [{"x": bits} for bits in patterns.tolist() + [0] * latency]
    seen = in_icarus(tmp_path, "fir", ["fir.v", "fir_blocks.v"], signals, cycles, ["y"])
    assert np.array_equal(np.array(seen[latency:], np.uint16).view(np.float16).ravel(), right)
