"""Every generated design passes Verilator's lint and elaborates in slang, alone and beside the others."""

import re
import shutil

import pyslang
import pytest

from hrfna_hdl import Config, ToolError
from hrfna_hdl.designs import DESIGNS
from hrfna_hdl.flow.rtl import LINT_WAIVERS, build_rtl
from hrfna_hdl.flow.tools import run_tool
from sim.rk4_steep import STEEP
from tests.paths import ROOT

RTL_OUT = ROOT / "rtl_out"  # another test keeps it fresh
NARROW_AND_EVEN = Config(format="fp16", moduli=(256, 255, 253, 251, 247, 241, 239), accumulators=1, rounding="floor")
SMALL = Config(format="bf16", lanes=1, array=(1, 1, 1), trajectories=1)


def slang_errors(texts, top):
    options = pyslang.ast.CompilationOptions()
    options.topModules = {top}
    compilation = pyslang.ast.Compilation(pyslang.Bag([options]))
    for text in texts:
        compilation.addSyntaxTree(pyslang.syntax.SyntaxTree.fromText(text))
    errors = [diagnostic for diagnostic in compilation.getAllDiagnostics() if diagnostic.isError()]
    return pyslang.DiagnosticEngine.reportAll(compilation.sourceManager, errors)


def check(sources, top, folder):
    for name, text in sources.items():
        (folder / name).write_text(text)
    run_tool(["verilator", "--lint-only", "-Wall", "--top-module", top, *sources], folder)
    assert slang_errors(sources.values(), top) == ""


@pytest.mark.parametrize("name", DESIGNS)
def test_the_default_design(name, tmp_path):
    design = DESIGNS[name]
    if design.kind == "baseline":
        return check(build_rtl(design, Config()).sources, design.top, tmp_path)
    paths = [RTL_OUT / f"{design.top}.v", *RTL_OUT.glob(f"zcu104/{design.top}_selftest.v")]
    check({path.name: path.read_text() for path in paths}, paths[-1].stem, tmp_path)


@pytest.mark.parametrize(
    ("name", "config"), [("core", NARROW_AND_EVEN), ("dot", SMALL), ("matmul", SMALL), ("gemm", SMALL), ("rk4", SMALL)]
)
def test_a_kernel_in_another_configuration(name, config, tmp_path):
    check(build_rtl(DESIGNS[name], config).sources, f"hrfna_{name}", tmp_path)


def test_a_steep_solver_with_several_pipelines(tmp_path):
    config = Config(format="bf16", trajectories=2, pipelines=3)
    check(build_rtl(DESIGNS["rk4"], config, STEEP["logistic switch"]).sources, "hrfna_rk4", tmp_path)


def test_both_tools_find_faults(tmp_path):
    text = (RTL_OUT / "hrfna_tree.v").read_text().replace("endmodule", "assign absent = 1'b0;\nendmodule")
    assert "absent" in slang_errors([text], "hrfna_tree")
    with pytest.raises(ToolError, match="absent"):
        check({"hrfna_tree.v": text}, "hrfna_tree", tmp_path)


def test_the_waivers_are_those_that_the_manual_explains():
    waived = {name for path in RTL_OUT.rglob("*.v") for name in re.findall(r"lint_off (\w+)", path.read_text())}
    explained = re.findall(r"^\| `([A-Z]+)` \|", (ROOT / "docs" / "verilog.md").read_text(), re.MULTILINE)
    assert waived == set(LINT_WAIVERS) == set(explained)


def test_one_command_reads_all_designs(tmp_path):
    run_tool(["iverilog", "-g2001", "-o", tmp_path / "all.vvp", *sorted(RTL_OUT.glob("*.v"))], tmp_path)


def test_fusesoc_loads_the_cores_and_runs_a_lint_target(tmp_path):
    shutil.copytree(RTL_OUT, tmp_path / "cores")
    private = {f"XDG_{kind}_HOME": str(tmp_path / kind) for kind in ("CACHE", "CONFIG", "DATA")}
    fusesoc = ["fusesoc", "--cores-root", "cores"]
    listed = set(
        re.findall(r"^hrfna:hdl:(\w+):", run_tool([*fusesoc, "core", "list"], tmp_path, private), re.MULTILINE)
    )
    assert listed == {name for name, design in DESIGNS.items() if design.kind != "baseline"}
    lint = [*fusesoc, "run", "--target", "lint", "hrfna:hdl:dot"]
    run_tool(lint, tmp_path, private)
    path = tmp_path / "cores" / "hrfna_dot.v"
    path.write_text(path.read_text().replace("endmodule", "wire floating;\nassign aresetn = floating;\nendmodule", 1))
    with pytest.raises(ToolError, match="aresetn"):
        run_tool(lint, tmp_path, private)
