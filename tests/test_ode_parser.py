"""What a derivative may say, and how the rest is refused."""

from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ode_systems import system_of

from hrfna_hdl.errors import InputError
from hrfna_hdl.model import rk4
from hrfna_hdl.spec.config import Config


def value_of(text):
    """With x = 3, y = -2 and k = 4 held still, one step of 1 adds the derivative to z."""
    system = system_of({"x": "0", "y": "0", "z": text}, [3, -2, 0], step=1, k=4)
    return next(rk4(system, 1, config=Config(format="fp64"))).state[0, 2]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + 2*x - y", 9),
        ("-x^2", -9),
        ("(-x)**2", 9),
        ("2^3^2", 512),
        ("x - y - 1", 4),
        ("x/2/4*y", -0.75),
        ("x*-y", 6),
        ("2^-2*x", 0.75),
        ("x/k - y/(k - 2)^2", 1.25),
        ("k^-1", 0.25),
        ("(x + y)^16 + x^0", 2),
        ("k*(x - 2*(y + 1))*(1 - y)", 60),
        ("1_000 + .5 + 2. + 25e-2", 1002.75),
        ("x*y - y*x", 0),
        ("6*t^2", 2),
        ("x \u2212 2\u00d7y\n + k\u00b7x", 19),
    ],
)
def test_operators_bind_as_in_mathematics(text, value):
    assert value_of(text) == value


@pytest.mark.parametrize(
    ("text", "position", "cause"),
    [
        ("x + z", 5, "unknown name 'z'"),
        ("Mu*x", 1, "did you mean 'mu'"),
        ("1 + sin(x)", 5, "'sin' is a function call"),
        ("1/x", 3, "division by a variable"),
        ("mu/(1 + t)", 4, "division by a variable or by time"),
        ("x**-1", 4, "division by a variable"),
        ("x/(mu - mu)", 3, "division by zero"),
        ("x^0.5", 3, "whole number"),
        ("x^mu", 3, "whole number"),
        ("2x", 2, r"write \* to multiply"),
        ("x²", 1, r"write a power with \^"),
        ("1,5*x", 2, "decimal point"),
        ("x*(1 + x", 3, "never closed"),
        ("x)", 2, "never opened"),
        ("x +", 4, "the text ends"),
        ("", 1, "the text ends"),
        ("x.real", 2, "unexpected '.'"),
        ("1e999*x", 1, "range of a double"),
        ("1e300*1e300", 6, "range of a double"),
        ("x^17", 3, "degree reaches 17, and the limit is 16"),
        ("((x^4)^4)^4", 11, "degree reaches 64"),
        ("x**1000000000", 4, "power is too large"),
        ("9^9^9^9", 5, "power is too large"),
        ("1.1^1000", 5, "too many digits"),
        ("mu^33", 4, "the limit is 32"),
        pytest.param("(" * 5000 + "x" + ")" * 5000, 33, "nested deeper", id="nesting"),
        pytest.param("x+" * 1024 + "x", 2048, "limit of 1,024 terms", id="terms"),
    ],
)
def test_a_refusal_names_the_equation_and_the_position(text, position, cause):
    with pytest.raises(InputError, match=f"derivative of x, at position {position}: .*{cause}"):
        system_of({"x": text}, mu=2)


def test_the_mark_stands_under_the_fault_of_a_long_derivative():
    with pytest.raises(InputError) as refusal:
        system_of({"x": "x + " * 100 + "? + x"})
    _, text, mark = str(refusal.value).split("\n")
    assert text[mark.index("^")] == "?"


def test_a_derivative_is_never_executed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="function call"):
        system_of({"x": "open('made', 'w')"})
    assert not Path("made").exists()


def test_a_divisor_is_checked_with_the_parameters_values():
    system = system_of({"x": "1", "y": "x/(m - 2)"}, m=3)
    with pytest.raises(InputError, match=r"derivative of y, the divisor '\(m - 2\)' is zero"):
        system.with_values(parameters={"m": 2})


@settings(max_examples=400)
@given(st.lists(st.sampled_from([*"xkt+-*/^()023. ", "**", "1e200", "1e-200", "(x+k)", "e"]), max_size=12))
def test_any_text_is_solved_or_refused(tokens):
    try:
        system = system_of({"x": "".join(tokens)}, k=2)
    except InputError as error:
        assert "in the derivative of x" in str(error)
    else:
        assert next(rk4(system, 1, config=Config(format="fp64"))).state.shape == (1, 1)
