"""How far each run of an ensemble lies from the ODE."""

from dataclasses import dataclass

import numpy as np

from abm.ensemble.reducer import Rows
from abm.run import Run
from fadeout.jobs import Draw, Job
from fadeout.ode_totals import total_cases, total_infected
from meanfield.ode.solver import DeterministicSolution
from patchmodel.arrays import Bools, Floats, Ints
from patchmodel.errors import ScenarioError
from patchmodel.scenario.scenario import Scenario

WEIGHTY = 1.2  # fade-outs matter if they raise the error by this factor
# A run that loses the infection has faded out if it falls short of the ODE's cases, or if the ODE ends with many ill.
_SHORT_OF_CASES, _SHARE_OF_PEAK = 0.5, 0.1
_ROUNDING = 1e-6  # people squared, in all; a single person in the wrong state counts 1


@dataclass(frozen=True, eq=False)
class Distances:
    """Arrays [run] at one scale. Squares are means over times, patches or sites, and states, per head."""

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
        """Their share of the squared error."""
        return float(self.squares[self.faded].sum() / self.squares.sum()) if self.error else 0.0

    @property
    def is_set_by_fadeouts(self) -> bool:
        """Where most runs fade out, the few others are no measure for them."""
        are_most = min(self.fadeouts / len(self.faded), self.fadeout_weight) > 0.5
        return are_most or self.error > WEIGHTY * self.error_without_fadeouts


class Yardstick:
    """The ODE per head, which is the same at every scale."""

    def __init__(self, scenario: Scenario, scale: float, ode: DeterministicSolution) -> None:
        """`scenario` is at `scale`, and `ode` is its solution."""
        # Where all are born or given in [initial], no population need be declared.
        heads = float(scenario.population.sum() or ode.trajectory[:, :, :-1].sum(axis=(1, 2)).max())
        if not heads > 0:
            raise ScenarioError(
                "there is nobody at any time, so there is no error per head; give a population above 0",
                "patches.population",
                scenario.provenance.file,
            )
        self.ode = ode
        self.heads = heads / scale  # at scale 1
        self.events = ode.events / scale  # of a run at scale 1
        self.trajectory = ode.trajectory[:, :, :-1] / heads  # [time, patch, state]
        self._profile = ode.profile / heads
        self._cases = total_cases(ode) / heads
        self._goes_on = total_infected(scenario, ode)[-1] > _SHARE_OF_PEAK * ode.peak

    def measure(self, job: Job, draw: Draw, scale: float) -> Distances:
        population = self.heads * scale
        trajectory, profile = self.trajectory * population, self._profile * population

        def reduced(run: Run) -> tuple[float, float, bool]:
            falls_short = run.trajectory[-1, :, -1].sum() < _SHORT_OF_CASES * self._cases * population
            faded = not np.isnan(run.extinct_at) and (falls_short or self._goes_on)
            return _mean_square(run.trajectory[:, :, :-1], trajectory), _mean_square(run.profile, profile), faded

        rows = Rows(job.runs, 3, reduced)
        job.fill(rows, draw)
        squares, site_squares, faded = rows.values.T
        return Distances(scale, population, squares / population**2, site_squares / population**2, faded > 0)


def _mean_square(counts: Ints, expected: Floats) -> float:
    total = float(np.square(counts - expected).sum())
    return total / counts.size if total > _ROUNDING else 0.0
