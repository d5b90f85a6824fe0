"""Each proof must pass on the generated Verilog, and fail once a fault is put into it."""

import operator
import random
import re
import subprocess
from dataclasses import replace
from functools import cache

import pytest

from hrfna_hdl.claims import PROPERTIES, claims_of
from hrfna_hdl.designs import DESIGNS
from hrfna_hdl.flow.prove.bits import Bits
from hrfna_hdl.flow.prove.integers import Integers, SignedIntegers
from hrfna_hdl.flow.prove.solver import FAILED, PROVED, decide
from hrfna_hdl.flow.rtl import build_rtl
from hrfna_hdl.flow.tools import find_tool
from hrfna_hdl.spec.config import Config


@cache
def claims(design):
    return list(claims_of(build_rtl(DESIGNS[design], Config())))


def claim_for(design, module, name):
    return next(
        claim
        for found, property, claim in claims(design)
        if re.search(module, found) and property == name and claim.macros.get("MODULUS", 262139) == 262139
    )


# Design, module, property, and faults: a pattern, what replaces it, and the assertions of which one must fail.
CASES = [
    ("mod_add", "", "addition", [(r"a2 - b2", "b2 - a2", "congruent"), (r"x > (19'sd262138)", r"x >= \1", "")]),
    ("mod_mul", "", "multiplication", [(r"a_d1 \* b_d1", "a_d1 * a_d1", "congruent")]),
    ("mod_mul", "reducer", "reduction", [(r"(above = \w+) > ", r"\1 > 1 + ", "reduced")]),
    ("decoder", "", "multiplication", [(r"a_d1 \* b\b", "a_d1 * -b", "congruent")]),
    ("mod_mul", "reducer", "reduction", [(r"<< 2", "<< 1", "congruent")]),
    ("dot", "reducer", "reduction", [(r"(reg signed \[)(\d+)", lambda m: f"{m[1]}{int(m[2]) - 1}", "congruent")]),
    ("tree", "", "maximum", [(r" > ", " >= ", "winner"), (r"<= 2'd3", "<= 2'd2", "winners_index")]),
    ("exponent", "", "exponents", [(r"overflow <= chosen >", "overflow <= chosen >=", "overflows|saturates")]),
    ("matmul", "", "scaling", [(r"half != ", "half == ", "rounds"), (r" \|\| half", " && half", "marks")]),
    ("matmul", "", "rounding", [(r"reach > ", "reach >= ", "clear|in_range")]),
    ("dot", "", "stream", [(r"\(ready \|\| \(?!valid\)?\)", "1'b1", "stable_while_stalled")]),
    ("rk4", "", "stream", [(r"valid <= 1'd0;", "", "silent_in_reset")]),
    ("gemm", "gemm$", "axi", [(r"if \(!bus_a([rw])valid\) begin(\s+bus_a)", r"if (1'b1) begin\2", "[\\w.]*stable")]),
    ("gemm", "gemm$", "axi", [(r"\(bus_wready \|\| \(!bus_wvalid\)\)", "1'b1", "write_data.stable")]),
    ("gemm", "gemm$", "axi", [(r"bus_bvalid <= \(!reset\)", "bus_bvalid <= 1'b1", "register_response.silent")]),
    ("gemm", "lite_port", "axi", [(r"has_address && has_data", "has_address", "one_response_for_each_write")]),
    ("dot", "fifo_32", "queue", [(r"if \(load\) begin(\s+head)", r"if (load && ready) begin\1", "")]),
    ("dot", "fifo_32", "queue", [(r"words\[head\[4:0\]\]", "words[head[3:0]]", "in_order")]),
    ("dot", "intake", "accounting", [(r"count < \d+'d\d+", "count < 6'd31", "never_overfilled|credit")]),
    ("dot", "dot$", "accounting", [(r"count < \d+'d61", "count < 7'd63", "room_is_left")]),
    ("dot", "dot$", "accounting", [(r"(1'd0 : \{taps), d\}", r"\1, d, d}", "pipeline_shifts")]),
]


@pytest.mark.parametrize(("design", "module", "name"), dict.fromkeys(case[:3] for case in CASES))
def test_the_generated_verilog_is_proved(design, module, name):
    verdict = decide(claim_for(design, module, name), 300)
    assert verdict.status == PROVED, verdict.detail


@pytest.mark.parametrize(("design", "module", "name", "faults"), CASES)
def test_a_fault_breaks_the_proof(design, module, name, faults):
    claim = claim_for(design, module, name)
    for pattern, replacement, assertion in faults:
        broken, count = re.subn(pattern, replacement, claim.sources)
        assert count, f"the Verilog no longer has {pattern}"
        verdict = decide(replace(claim, sources=broken), 300)
        assert verdict.status == FAILED and re.match(rf"({assertion})\w* fails", verdict.detail), (pattern, verdict)


def test_every_property_has_a_fault():
    assert {case[2] for case in CASES} == set(PROPERTIES)


def test_assumptions_that_nothing_meets_prove_nothing():
    claim = claim_for("mod_mul", "reducer", "reduction")
    verdict = decide(replace(claim, macros={**claim.macros, "LOW": 2, "HIGH": 1}), 300)
    assert verdict.status == FAILED and "contradict" in verdict.detail


def signed(value, width):
    return value - (value >> width - 1 << width)


def random_word(rng, theory, facts, depth):
    """A term, its width, and its value by plain arithmetic."""
    if depth == 0:
        width = rng.randint(1, 6)
        value = rng.getrandbits(width)
        term = theory.constant(value, width)
        if rng.random() < 0.7:
            term, wanted = theory.variable(width), term
            facts.append(f"(= {theory.value(term)} {theory.value(wanted)})")
        return term, width, value
    (a, width, x), (b, other, y) = (random_word(rng, theory, facts, depth - 1) for _ in "ab")
    joined = theory.apply("concat", width + other, [a, b], []), width + other, x << other | y
    a, b = theory.apply("sext", width + other, [a], [other]), theory.apply("uext", width + other, [b], [width])
    x, width = signed(x, width) % (1 << width + other), width + other
    if rng.random() < 0.5:
        (a, x), (b, y) = (b, y), (a, x)
    low, divisor = rng.randrange(width), rng.randrange(1, 1 << width - 1)
    high, by = rng.randrange(low, width), theory.constant(divisor, width)
    bit, sign = theory.apply("slice", 1, [a], [low, low]), -1 if signed(x, width) < 0 else 1
    other_bit = theory.apply("slice", 1, [b], [high, high])
    choices = [
        *((name, width, [a, b], [], getattr(operator, name)(x, y)) for name in ("add", "sub", "mul")),
        *((name, 1, [bit, other_bit], [], function(x >> low, y >> high)) for name, function in LOGIC.items()),
        *((f"u{name}", 1, [a, b], [], order(x, y)) for name, order in ORDERS.items()),
        *((f"s{name}", 1, [a, b], [], order(signed(x, width), signed(y, width))) for name, order in ORDERS.items()),
        ("eq", 1, [a, b], [], x == y),
        ("neq", 1, [a, b], [], x != y),
        ("not", width, [a], [], ~x),
        ("not", 1, [bit], [], ~(x >> low)),
        ("neg", width, [a], [], -x),
        ("redor", 1, [a], [], x != 0),
        ("redand", 1, [a], [], x == (1 << width) - 1),
        ("urem", width, [a, by], [], x % divisor),
        ("srem", width, [a, by], [], abs(signed(x, width)) % divisor * sign),
        *[("slice", high - low + 1, [a], [high, low], x >> low)] * 3,
        *[("ite", width, [bit, a, b], [], x if x >> low & 1 else y)] * 2,
    ]
    name, size, operands, indices, value = rng.choice(choices)
    return joined if rng.random() < 0.1 else (theory.apply(name, size, operands, indices), size, value % (1 << size))


ORDERS = {"lt": operator.lt, "lte": operator.le, "gt": operator.gt, "gte": operator.ge}
LOGIC = {"and": operator.and_, "or": operator.or_, "xor": operator.xor}


@pytest.mark.parametrize("kind", [Bits, Integers, SignedIntegers])
def test_a_theory_allows_the_right_value_of_an_expression_and_no_other(kind):
    rng, script = random.Random(1), []
    for _ in range(300):
        theory, facts = kind(), []
        term, width, value = random_word(rng, theory, facts, rng.randint(1, 3))
        right = f"(= {theory.value(term)} {theory.value(theory.constant(value, width))})"
        script += ["(push)", *theory.lines, *(f"(assert {fact})" for fact in facts)]
        script += ["(check-sat)", f"(assert (not {right}))", "(check-sat)", "(pop)"]
    answers = subprocess.run([find_tool("z3"), "-in"], input="\n".join(script), capture_output=True, text=True).stdout
    assert answers.split() == ["sat", "unsat"] * 300


def test_the_command_proves_a_folder_as_it_now_is(hrfna, tmp_path):
    hrfna("generate", "tree", "mod_mul", "--moduli", "7,23", "--out", "rtl")
    report = hrfna("prove", "--rtl", "rtl", "--json").json
    assert {proof["property"] for proof in report["proofs"]} == {"maximum", "multiplication", "reduction"}
    (path,) = tmp_path.glob("rtl/**/hrfna_tree.v")
    path.write_text(path.read_text().replace(" > ", " < "))
    out = hrfna("prove", "tree", "--rtl", "rtl", status=1).out
    assert "hrfna_tree: maximum failed" in out and "entries@0 = 0x" in out and "0 proved, 1 failed" in out


def test_nothing_to_prove_is_no_success(hrfna):
    assert "no module of tree has the property queue" in hrfna("prove", "tree", "--property", "queue", status=2).err
