"""Small scenarios, and the statistical rules that tests hold them to."""

import numpy as np
import pytest

import fadeout


def scenario(flows=None, states="SIR", infected="I", end=10, every=None, names=("A",), population=1000, **sections):
    """A dict in the file's format, with one output interval unless `every` is given."""
    return {
        "time": {"end": end, "every": every or end},
        "patches": {"names": list(names), "population": population, **sections.pop("patches", {})},
        "disease": {"states": list(states), "infected": list(infected), **sections.pop("disease", {})},
        "flows": flows or {},
        **sections,
    }


def sir(beta=0.5, gamma=0.25, **options):
    flows = {"S -> I": "beta * S * I / N", "I -> R": "gamma * I"} | options.pop("flows", {})
    parameters = {"beta": beta, "gamma": gamma} | options.pop("parameters", {})
    return scenario(flows, parameters=parameters, **{"initial": {"I": 10}, "end": 60} | options)


def refusal(source, **settings):
    """The message with which loading is refused."""
    with pytest.raises(fadeout.ScenarioError) as error:
        fadeout.load(source, **settings)
    return str(error.value)


def final(table, column):
    """The column at the last time."""
    return table[table.time == table.time.max()][column].to_numpy()


def assert_share(happened, chance):
    """Within four standard errors."""
    assert abs(np.mean(happened) - chance) < 4 * np.sqrt(chance * (1 - chance) / len(happened))


def assert_mean(values, expected):
    assert abs(np.mean(values) - expected) < 4 * np.std(values, ddof=1) / np.sqrt(len(values))


def largest_z(ensemble):
    """How many standard errors the mean lies from the ODE, at worst. A count seen in no run has one of 1 / runs."""
    table = ensemble.statistics
    error = np.hypot(table.sd / np.sqrt(ensemble.runs), 1 / ensemble.runs)
    return float((abs(table["mean"] - table.ode) / error).max())
