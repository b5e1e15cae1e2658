"""Arrays with named axes as tidy DataFrames."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from patchmodel.arrays import Floats
from patchmodel.scenario.scenario import Scenario


def tidy(axes: Mapping[str, Any], columns: Mapping[str, np.ndarray]) -> pd.DataFrame:
    """One row for each combination of labels. Every column is an array over all the axes."""
    index = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index=index).reset_index()


def row_names(scenario: Scenario) -> list[str]:
    return [row.name for row in scenario.disease.rows]


def wide(scenario: Scenario, axes: Mapping[str, Any], counts: np.ndarray) -> pd.DataFrame:
    """Counts whose last axis is the row, with one column for each compartment and each counter."""
    return tidy(axes, {name: counts[..., row] for row, name in enumerate(row_names(scenario))})


def profiles(scenario: Scenario, columns: Mapping[str, Floats]) -> pd.DataFrame | None:
    """Counts [time, place, compartment] as densities. None without a lattice."""
    space = scenario.process.metapopulation.space
    if space.position is None:
        return None
    axes = {
        "time": scenario.times,
        "patch": scenario.patches,
        "x": range(space.sites),
        "state": scenario.states,
    }
    frame = tidy(axes, {name: people / space.volume[:, None] for name, people in columns.items()})
    frame["x"] = np.tile(np.repeat(space.position, len(scenario.states)), len(scenario.times))
    return frame
