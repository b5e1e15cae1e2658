"""The error of the runs from the ODE at each scale, and its regression on population on log axes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from abm.ensemble.reducer import Rows
from abm.run import Run
from fadeout.jobs.job import EnsembleSpec, Job
from fadeout.results.ode_analysis import OdeAnalysis
from fadeout.results.situation import Situation
from fadeout.stats.estimates import Estimate, t_quantile
from fadeout.stats.ode_totals import total_cases, total_infected
from meanfield.ode.solver import DeterministicSolution
from patchmodel.arrays import Bools, Floats, Ints
from patchmodel.errors import ScenarioError
from patchmodel.scenario.scenario import Scenario

NOTABLE_INFLATION = 1.2  # fade-outs matter if they raise the error by this factor
# An extinct run has faded out if it falls short of the ODE's cases, or if the ODE ends with many infected.
_SHORT_OF_CASES, _SHARE_OF_PEAK = 0.5, 0.1
_ROUNDING = 1e-6  # people squared, in all; a single person in the wrong compartment counts 1


@dataclass(frozen=True, eq=False)
class Distances:
    """Arrays [run] at one scale. Squares are means over times, patches or sites, and compartments, per capita."""

    scale: float
    population: float
    squares: Floats
    site_squares: Floats  # 0 without a lattice
    faded: Bools

    @property
    def error(self) -> float:
        return float(np.sqrt(self.squares.mean()))

    @property
    def fadeouts(self) -> int:
        return int(self.faded.sum())

    @property
    def error_without_fadeouts(self) -> float:
        others = self.squares[~self.faded]
        return float(np.sqrt(others.mean())) if len(others) else np.nan

    @property
    def fadeout_weight(self) -> float:
        """The fade-outs' share of the squared error."""
        return float(self.squares[self.faded].sum() / self.squares.sum()) if self.error else 0.0

    @property
    def is_dominated_by_fadeouts(self) -> bool:
        """Where most runs fade out, the few others are too few to compare with."""
        are_most = min(self.fadeouts / len(self.faded), self.fadeout_weight) > 0.5
        return are_most or self.error > NOTABLE_INFLATION * self.error_without_fadeouts


class PerCapitaOde:
    """The ODE per capita, which is the same at every scale. Only the population counts: a reservoir has other units."""

    def __init__(self, scenario: Scenario, scale: float, ode: DeterministicSolution) -> None:
        """`scenario` is at `scale`, and `ode` is its solution."""
        self._rows = rows = scenario.disease.people
        # Where all are born or given in [initial], no population need be declared.
        people = float(scenario.population.sum() or ode.trajectory[:, :, rows].sum(axis=(1, 2)).max())
        if not people > 0:
            raise ScenarioError(
                "there is nobody at any time, so there is no error per capita; give a population above 0",
                "patches.population",
                scenario.provenance.file,
            )
        self.ode = ode
        self.people = people / scale  # at scale 1
        self.events = ode.events / scale  # of a run at scale 1
        self.trajectory = ode.trajectory.take(rows, axis=2) / people  # [time, patch, compartment]
        self._profile = ode.profile.take(rows, axis=2) / people
        self.seeds = float(ode.trajectory[0][:, list(scenario.disease.infected)].sum()) / people
        self._cases = total_cases(ode) / people
        self._goes_on = total_infected(scenario, ode)[-1] > _SHARE_OF_PEAK * ode.peak
        situation = Situation(OdeAnalysis(scenario), ode)
        self.is_invasion, self.is_endemic_start = situation.is_invasion, situation.is_endemic_start
        # Between imports a run is without the infection only for a while, and below the threshold the ODE loses it too.
        self._can_fade = not situation.is_driven_by_imports and (
            self.is_invasion or self._goes_on or self._cases * people >= scenario.major
        )

    def distances(self, job: Job, spec: EnsembleSpec, scale: float) -> Distances:
        population = self.people * scale
        trajectory, profile = self.trajectory * population, self._profile * population

        def reduced(run: Run) -> tuple[float, float, bool]:
            falls_short = run.trajectory[-1, :, self.ode.cases_row].sum() < _SHORT_OF_CASES * self._cases * population
            faded = self._can_fade and not np.isnan(run.extinct_at) and (falls_short or self._goes_on)
            counts, by_site = (each.take(self._rows, axis=2) for each in (run.trajectory, run.profile))
            return _mean_square(counts, trajectory), _mean_square(by_site, profile), faded

        rows = Rows(job.runs, 3, reduced)
        job.fill(rows, spec)
        squares, site_squares, faded = rows.values.T
        return Distances(scale, population, squares / population**2, site_squares / population**2, faded > 0)


def _mean_square(counts: Ints, expected: Floats) -> float:
    total = float(np.square(counts - expected).sum())
    return total / counts.size if total > _ROUNDING else 0.0


LIMIT_SLOPE = -0.5  # of the central limit theorem


def signed(slope: float) -> str:
    return f"{slope:z.2f}".replace("-", "−")


@dataclass(frozen=True)
class Fit:
    """A slope, or a point of the fitted line, with its standard error."""

    value: float
    standard_error: float  # nan from a single run
    freedom: float  # degrees of freedom, for Student's t

    def __str__(self) -> str:
        low, high = self.interval
        return signed(self.value) + ("" if np.isnan(low) else f" (95%: {signed(low)} to {signed(high)})")

    def margin(self, level: float = 0.95) -> float:
        return t_quantile(self.freedom, level) * self.standard_error

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% confidence interval."""
        return self.value - self.margin(), self.value + self.margin()


@dataclass(frozen=True, eq=False)
class ErrorCurve:
    """Arrays [scale], from independent ensembles. Fits are to logarithms, so they need errors above 0."""

    population: Floats
    error: Floats
    log_se: Floats  # the standard error of the error's logarithm
    runs: int

    @classmethod
    def of(cls, population: Floats, squares: Sequence[Floats]) -> Self:
        """From each run's mean square error at each scale. Standard errors are by the delta method."""
        runs, means = len(squares[0]), np.array([each.mean() for each in squares])
        log_se = [
            (each / mean).std(ddof=1) / (2 * np.sqrt(runs)) if runs > 1 and mean > 0 else np.nan
            for each, mean in zip(squares, means, strict=True)
        ]
        return cls(population, np.sqrt(means), np.array(log_se), runs)

    def __len__(self) -> int:
        return len(self.population)

    def __getitem__(self, scales: slice) -> Self:
        return type(self)(self.population[scales], self.error[scales], self.log_se[scales], self.runs)

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        """The limits of each error's 95% interval."""
        factor = np.exp(t_quantile(self.runs - 1) * self.log_se)
        return self.error / factor, self.error * factor

    @property
    def slope(self) -> Fit:
        """By least squares, with equal weights."""
        return self._combined(self._slope_weights())

    @property
    def reported_slope(self) -> Estimate:
        """There is no slope if an error is 0, and no interval from a single run."""
        if not self.error.all():
            return Estimate(None)
        return Estimate(self.slope.value, *(self.slope.interval if self.runs > 1 else ()))

    @property
    def local_slopes(self) -> list[Fit]:
        """From each scale to the next."""
        return [self[first : first + 2].slope for first in range(len(self) - 1)]

    def line_at(self, population: float) -> Fit:
        """The logarithm of the error that the fitted line gives."""
        distance = np.log(population) - np.log(self.population).mean()
        return self._combined(1 / len(self) + distance * self._slope_weights())

    def _slope_weights(self) -> Floats:
        centred = np.log(self.population) - np.log(self.population).mean()
        return np.asarray(centred / (centred @ centred))

    def _combined(self, weights: Floats) -> Fit:
        """A weighted sum of the errors' logarithms, with Welch–Satterthwaite degrees of freedom."""
        variances = (weights * self.log_se) ** 2
        terms = variances.sum() ** 2 / (variances @ variances) if variances.sum() > 0 else 1
        return Fit(float(weights @ np.log(self.error)), float(np.sqrt(variances.sum())), terms * (self.runs - 1))
