"""Every row of the table of operations means the same in every back end."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from numba import njit

import fadeout
from abm.engines.compiled import primitives, simd
from abm.engines.exact import simd_events
from abm.engines.tau_leap import interpreter
from abm.engines.tau_leap.tape import CODES
from patchmodel.formulas.operations import OPERATIONS
from tests.support import scenario

VALUES = [0.0, 1.0, -1.0, 0.5, 2.5, -3.7, 14.0, np.inf, -np.inf]
ROWS = pytest.mark.parametrize("operation", OPERATIONS.values(), ids=OPERATIONS)


def points(operation):
    """[argument, point], with NumPy's values there."""
    arguments = np.array(list(product(VALUES, repeat=operation.arity))).T
    with np.errstate(all="ignore"):
        return arguments, operation.numpy(*arguments)


def test_zero_absorbs_infinity():
    with np.errstate(all="ignore"):
        assert OPERATIONS["multiply"].numpy(0.0, np.inf) == OPERATIONS["divide"].numpy(0.0, 0.0) == 0


@ROWS
def test_the_scalar_form_agrees_wherever_it_does_not_raise(operation):
    arguments, expected = points(operation)
    agreed = 0
    for point, value in zip(arguments.T.tolist(), expected, strict=True):
        try:
            found = operation.scalar(*point)
        except (ArithmeticError, ValueError):
            continue
        assert found == pytest.approx(value, rel=1e-14, nan_ok=True), point
        agreed += 1
    assert agreed >= len(expected) / 2


@njit(error_model="numpy")
def operate(code, a, b):
    return interpreter._operate(code, a, b)


@ROWS
def test_the_compiled_form_agrees(operation):
    """`exact` and `leap` compile the same `source`."""
    arguments, expected = points(operation)
    found = [operate(CODES[operation.name], point[0], point[-1]) for point in arguments.T]
    assert found == pytest.approx(expected, rel=1e-14, nan_ok=True)


@pytest.fixture(scope="module")
def in_lanes():
    lines = ["def in_lanes(code, memory):", "    rows = vectors(memory)", "    a, b = rows[0], rows[1]"]
    for name, operation in OPERATIONS.items():
        if operation.simd:
            lines.append(f"    if code == {CODES[name]}: rows[2] = {operation.simd.format('a', 'b')}")
    exec("\n".join(lines), namespace := vars(simd) | vars(simd_events))
    return njit(**primitives.OPTIONS)(namespace["in_lanes"])


@pytest.mark.parametrize("name", [name for name, operation in OPERATIONS.items() if operation.simd])
def test_the_simd_form_agrees(name, in_lanes):
    arguments, expected = points(OPERATIONS[name])
    buffer = np.zeros(4 * simd.LANES)
    memory = buffer[-buffer.ctypes.data % simd.ALIGNMENT // 8 :][: 3 * simd.LANES].reshape(3, -1)
    for point, value in zip(arguments.T, expected, strict=True):
        memory[0], memory[1] = point[0], point[-1]
        in_lanes(CODES[name], memory)
        assert memory[2] == pytest.approx(np.full(simd.LANES, value), nan_ok=True)


@ROWS
def test_the_partials_are_the_slopes(operation):
    point = np.array([2.3, 0.9][: operation.arity])
    slopes = [(operation.numpy(*point + h) - operation.numpy(*point - h)) / 2e-6 for h in 1e-6 * np.eye(len(point))]
    assert operation.partials(*point) == pytest.approx(slopes, abs=1e-7)


def test_every_syntax_is_parsed_and_sampled_as_the_ode_has_it(engine):
    """Births at a rate that no event changes are Poisson, with the ODE's count as their mean."""
    texts = [each.syntax.replace(", ...", "") for each in OPERATIONS.values() if each.syntax]
    states = [f"X{number}" for number in range(len(texts))]
    flows = {f"-> {state}": f"40 * (5 + ({text}))" for state, text in zip(states, texts, strict=True)}
    parameters = {"a": "0.3 + t * S / 10", "b": "2 - t / 2"}
    births = scenario(flows, ["S", *states], [], end=2, population=10, parameters=parameters)
    last = fadeout.simulate(births, 20, seed=1, engine=engine).statistics.query("time == 2 and state != 'cases'")
    assert (abs(last["mean"] - last.ode) < 4 * (last.ode / 20) ** 0.5).all()


@pytest.mark.parametrize(
    "gap",
    [{"bounds": None}, {"partials": None}, {"partials": lambda a, b: (1.0,)}, {"source": "-{}"}, {"arity": 3}],
)
def test_a_row_with_a_gap_cannot_be_made(gap):
    with pytest.raises(TypeError, match="'add'"):
        replace(OPERATIONS["add"], **gap)
