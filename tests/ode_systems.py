"""Systems for the solver's tests, and a reference that shares no code with the parser or the plan."""

import decimal
import random
import re
from decimal import Decimal
from pathlib import Path

from hrfna_hdl.ode import System

EXAMPLES = Path(__file__).parent.parent / "examples"


def example(name):
    return System.load(EXAMPLES / f"{name}.toml")


def system_of(derivatives, initial=None, step=2.0**-7, start=0, **parameters):
    initial = dict(zip(derivatives, initial or [1] * len(derivatives), strict=True))
    table = {"step": step, "start": start, "parameters": parameters, "initial": initial, "derivatives": derivatives}
    return System.from_table(table)


def random_system(seed, variables=None, terms=None, degree=4):
    """With brackets, powers, time, divisors and terms that repeat. Its initial state is exact in every format."""
    rng = random.Random(seed)
    names = [f"x{index}" for index in range(variables or rng.randint(1, 4))]
    parameters = {f"p{index}": rng.choice([-1, 1]) * rng.uniform(0.3, 1.5) for index in range(rng.randint(0, 3))}
    varying = names * 3 + ["t"] * rng.randint(0, 1)

    def constant():
        return rng.choice(["1", "2", "0.25", f"{rng.uniform(0.1, 2):.4g}", *parameters])

    def term(left, brackets):
        text = constant()
        while left:
            power = rng.randint(1, left)
            base, left = rng.choice(varying), left - power
            if brackets and rng.random() < 0.25:
                base = f"({base} {rng.choice('+-')} {term(rng.randint(0, 1), False)})"
            text += f"*{base}" + f"{rng.choice(['^', '**'])}{power}" * (power > 1)
        return text + rng.choice(["", "", "", "/3", f"/{constant()}", f"/(2 + {constant()}^2)" if brackets else ""])

    def derivative():
        parts = (term(rng.randint(0, degree), not terms) for _ in range(terms or rng.choice([1, 2, 3, 4, 12])))
        return "".join(f" {rng.choice('+-')} {part}" for part in parts)

    initial = [rng.randint(-64, 64) / 64 for _ in names]
    step, start = rng.choice([-1, 1]) * rng.uniform(0.002, 0.01), rng.uniform(-1, 1)
    return system_of({name: derivative() for name in names}, initial, step, start, **parameters)


def exact_rk4(system, steps):
    """The last state of the textbook method in 60 digits. Python reads the derivatives, which the tests wrote."""
    texts = (
        re.sub(r"(?<![\w.])[\d.]+(e[-+]?\d+)?", r"D(\g<0>)", text.replace("^", "**")) for text in system.derivatives
    )
    code = compile(f"[{', '.join(texts)}]", "derivatives", "eval")
    constants = {name: Decimal(value) for name, value in system.parameters} | {"D": Decimal}

    def slope(time, state, scale=0, direction=None):
        moved = [y + scale * k for y, k in zip(state, direction or state, strict=True)]
        return eval(code, constants | {"t": time} | dict(zip(system.variables, moved, strict=True)))

    with decimal.localcontext(prec=60):
        state, h = list(map(Decimal, system.initial)), Decimal(system.step)
        for step in range(steps):
            time = Decimal(system.start) + step * h
            k1 = slope(time, state)
            k2 = slope(time + h / 2, state, h / 2, k1)
            k3 = slope(time + h / 2, state, h / 2, k2)
            k4 = slope(time + h, state, h, k3)
            state = [y + h * (a + 2 * b + 2 * c + d) / 6 for y, a, b, c, d in zip(state, k1, k2, k3, k4, strict=True)]
    return list(map(float, state))
