"""Nine cases of the Discrete Stochastic Models Test Suite, by its own rule.

The suite is by Evans, Gillespie and Wilkinson (2008), Bioinformatics 24:285–286. Its tables of exact means and
standard deviations are read from the external data. At each time the error of the mean, Z, should lie within ±3, and
that of the variance, Y, within ±5. Two things are settled here beforehand.

False alarms: a correct engine misses 0.27% of the Z tests, in streaks, since a case's times are correlated. So a case
with a miss is run once more on other random numbers, and a miss counts if it comes again at the same time and on the
same side. Whatever the correlation, 1,500 Z tests then raise a false alarm less than 0.6% of the time.

Heavy tails: the rule takes Y to have a standard deviation of 1. Where few lineages of a birth–death process survive it
is far more, so the limit there is four of its exact standard deviations if that is wider than 5.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

import fadeout
from fadeout.figures.style import GREY
from patchmodel.arrays import Floats
from validation.harness import Claim, Study
from validation.harness.marks import MARKS
from validation.harness.overrides import always_leaping
from validation.harness.sampling import runs_of
from validation.harness.skipping import public_data

_Z_LIMIT, _Y_LIMIT, _Y_DEVIATIONS = 3, 5, 4
_TIMES = np.arange(51.0)
_SEEDS = {"exact": 1000, "mesa": 2000, "leap": 3000}  # plus the case's place in the list


@dataclass(frozen=True)
class Case:
    """X starts at `start`, is born at `birth` each or arrives at `arrival` in all, and dies at `death` each."""

    start: int
    death: float
    birth: float = 0
    arrival: float = 0
    states: tuple[str, ...] = ("X",)
    is_costly: bool = False  # over 80,000 events in a run

    def scenario(self) -> fadeout.Scenario:
        """X is listed as infected, so that its births are cases."""
        flows = {
            "-> X": f"{self.birth} * X" if self.birth else self.arrival,
            "X -> Sink" if "Sink" in self.states else "X ->": f"{self.death} * X",
        }
        return fadeout.load(
            {
                "time": {"end": _TIMES[-1], "every": 1},
                "patches": {"count": 1, "population": 1},
                "disease": {"states": list(self.states), "infected": ["X"]},
                "flows": flows,
                "initial": {"X": self.start},
            }
        )

    def y_deviations(self) -> Floats:
        """[time after 0]: of Y for X in a birth–death case. Each founder's lineage is extinct, or geometric in size."""
        growth = np.exp((self.birth - self.death) * _TIMES[1:])
        ratio = self.birth * (growth - 1) / (self.birth * growth - self.death)
        line, alive = stats.geom(1 - ratio), growth * (1 - ratio)
        first, second, third, fourth = (alive * line.moment(order) for order in (1, 2, 3, 4))
        central = fourth - 4 * third * first + 6 * second * first**2 - 3 * first**4
        excess_kurtosis = (central / (second - first**2) ** 2 - 3) / self.start
        return np.asarray(np.sqrt(1 + excess_kurtosis / 2))

    def limits(self) -> Floats:
        """[Z or Y, time after 0, compartment]."""
        limits = np.multiply.outer([_Z_LIMIT, _Y_LIMIT], np.ones((len(_TIMES) - 1, len(self.states))))
        if self.birth:
            limits[1, :, 0] = np.maximum(_Y_LIMIT, _Y_DEVIATIONS * self.y_deviations())
        return limits


CASES = {
    "001-01": Case(100, 0.11, birth=0.1),
    "001-03": Case(100, 1.1, birth=1),
    "001-04": Case(10, 0.11, birth=0.1),
    "001-05": Case(10_000, 0.11, birth=0.1, is_costly=True),
    "001-07": Case(100, 0.11, birth=0.1, states=("X", "Sink")),
    "002-01": Case(0, 0.1, arrival=1),
    "002-02": Case(0, 0.1, arrival=10),
    "002-04": Case(0, 0.1, arrival=1000, is_costly=True),
    "002-06": Case(0, 0.1, arrival=10, states=("X", "Source", "Sink")),
}


class Trial:
    """One case in one engine."""

    def __init__(self, name: str, engine: str, runs: int) -> None:
        self.name, self.engine, self.runs, self.case = name, engine, runs, CASES[name]
        self._mean, self._deviation = (self._table(kind) for kind in ("mean", "sd"))
        self.scores, self._strays = self._sample(family=0)
        misses = self._sides(self.scores)
        self._repeated = misses * self._sides(self._sample(family=1)[0]) > 0 if misses.any() else False

    def claim(self) -> Claim:
        z_misses, y_misses = (np.abs(self.scores) >= [[[_Z_LIMIT]], [[_Y_LIMIT]]]).sum(axis=(1, 2))
        text = f"{self.name}, {self.engine}, {self.runs:,} runs: misses that count"
        if z_misses or y_misses:
            text += f" (of {z_misses} in Z and {y_misses} in Y by the bare rule)"
        return Claim.equal(text, 0, np.count_nonzero(self._repeated) + self._strays)

    def _table(self, kind: str) -> Floats:
        table = pd.read_csv(public_data(f"data/dsmts/dsmts-{self.name}-{kind}.csv"), index_col=0)
        return np.asarray(table.loc[_TIMES, list(self.case.states)], float)

    def _sample(self, family: int) -> tuple[Floats, int]:
        """Scores as [Z or Y, time after 0, compartment], and how many counts varied although their variance is 0."""
        errors, squares = np.zeros((2, *self._mean.shape))
        seed = _SEEDS[self.engine] + list(CASES).index(self.name)
        with always_leaping():
            for run in runs_of(self.case.scenario(), self.engine, self.runs, seed, family):
                error = run.trajectory[:, 0, :-1] - self._mean
                errors += error
                squares += error**2
        deviation = np.where(self._deviation > 0, self._deviation, np.nan)
        z = errors / (np.sqrt(self.runs) * deviation)
        y = np.sqrt(self.runs / 2) * (squares / (self.runs * deviation**2) - 1)
        return np.array([z[1:], y[1:]]), int(np.count_nonzero(squares[self._deviation == 0]))

    def _sides(self, scores: Floats) -> Floats:
        """1 above the limit, −1 below it, and otherwise 0."""
        return np.where(np.abs(scores) >= self.case.limits(), np.sign(scores), 0)


def claims(study: Study) -> Iterator[Claim]:
    trials = []
    for name, case in CASES.items():
        runs = {"exact": study.size(10_000, 300 if case.is_costly else 3000), "leap": study.size(5000, 500)}
        if not case.is_costly and (not study.is_quick or name in ("001-04", "002-01")):
            runs["mesa"] = 1000
        for engine, count in runs.items():
            trials.append(Trial(name, engine, count))
            yield trials[-1].claim()
    deviation = CASES["001-03"].y_deviations()[-1]
    yield Claim.near("001-03: standard deviation of Y at t = 50, known to be 6.9", 6.9, deviation, absolute=0.05)
    with study.figure("dsmts", 14, 4.8) as figure:
        _draw(figure, trials)


def case_claims(name: str, engine: str = "exact", runs: int = 10_000) -> Iterator[Claim]:
    yield Trial(name, engine, runs).claim()


def _draw(figure: Figure, trials: list[Trial]) -> None:
    grid = figure.subplots(2, len(CASES), sharex=True, sharey="row")
    columns, legend = dict(zip(CASES, grid.T, strict=True)), {}
    for name, column in columns.items():
        column[0].set_title(name)
        for axes, limit in zip(column, CASES[name].limits()[:, :, 0], strict=True):
            legend["allowed"] = axes.fill_between(_TIMES[1:], -limit, limit, color=GREY, alpha=0.15, linewidth=0)
    for trial in trials:
        colour = MARKS[trial.engine]["color"]
        for axes, scores in zip(columns[trial.name], trial.scores, strict=True):
            for state, series in zip(trial.case.states, scores.T, strict=True):
                if not np.isnan(series).all():
                    style = "-" if state == "X" else ":"
                    (legend[f"{trial.engine}, {state}"],) = axes.plot(_TIMES[1:], series, style, color=colour, lw=1)
    grid[0, 0].set_ylabel("Z, error of the mean")
    grid[1, 0].set_ylabel("Y, error of the variance")
    grid[1, len(CASES) // 2].set_xlabel("time")
    figure.legend(legend.values(), legend.keys(), loc="outside lower center", ncols=len(legend))
