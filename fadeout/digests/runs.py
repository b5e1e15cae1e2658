"""The digests of `run` and `solve`."""

from typing import TYPE_CHECKING

from fadeout.digests.digest import MOST_PATCHES, Digest, abridged
from fadeout.wording import rounded
from patchmodel.scenario.scenario import Scenario

if TYPE_CHECKING:
    from fadeout.ensemble import Ensemble
    from fadeout.solution import Solution

_COLUMNS = {"ode": "ODE", "mean": "mean of runs", "mean_major": "mean of major", "q05": "5%", "q95": "95%"}


def of_ensemble(ensemble: "Ensemble") -> list[Digest]:
    scenario, outcomes, ode, totals = ensemble.scenario, ensemble.outcomes, ensemble.ode.headline(), ensemble.totals
    rows = []
    for name, column in _headlines(scenario):
        values = outcomes[column]
        numbers = ode[column], values.mean(), values[outcomes.major].mean(), *values.quantile([0.05, 0.95])
        rows.append([name, *map(rounded, numbers)])
    last = totals[totals.time == scenario.times[-1]].iloc[:-1]
    for state, *numbers in last[["state", *_COLUMNS]].to_numpy():
        rows.append([f"{state} at the end", *map(rounded, numbers)])
    caption = (
        "All patches, in people. “Major” are the runs with a major outbreak; 5% and 95% are quantiles of all runs."
    )
    return [Digest(caption, ["", *_COLUMNS.values()], rows), *_cases_by_patch(ensemble)]


def of_solution(solution: "Solution") -> list[Digest]:
    ode, r0 = solution.headline(), solution.summary["r0"]
    rows = [] if r0 is None else [["R0", rounded(r0, 4)]]
    rows += [[name, rounded(ode[column], 4)] for name, column in _headlines(solution.scenario)]
    rows += [[f"{state} at the end", rounded(people, 4)] for state, people in ode["final"].items()]
    return [Digest("All patches, in people.", ["", "ODE"], rows)]


def _headlines(scenario: Scenario) -> list[tuple[str, str]]:
    peak_time = f"peak time ({scenario.unit})" if scenario.unit else "peak time"
    return [("cases", "cases"), ("peak infected", "peak"), (peak_time, "peak_time")] if scenario.infected else []


def _cases_by_patch(ensemble: "Ensemble") -> list[Digest]:
    scenario, statistics = ensemble.scenario, ensemble.statistics
    if len(scenario.patches) == 1 or not scenario.infected:
        return []
    cases = statistics[statistics.time == scenario.times[-1]].query("state == 'cases'")
    caption = "Cases by the end among the residents of each patch"
    if len(cases) > MOST_PATCHES:
        cases, caption = cases.sort_values("ode", ascending=False, kind="stable"), f"{caption}, most first"
    rows = [[patch, *map(rounded, numbers)] for patch, *numbers in cases[["patch", *_COLUMNS]].to_numpy()]
    return [Digest(f"{caption}.", ["patch", *_COLUMNS.values()], abridged(rows, "in ensemble.csv"))]
