"""What the sentences of a verdict go by."""

from abm.ensemble.statistics import EnsembleStatistics
from fadeout.analysis import Forecast
from fadeout.ode_totals import total_cases, total_infected
from meanfield.ode.solver import DeterministicSolution
from patchmodel.scenario.scenario import Scenario

WORTH_A_WORD = 0.05  # a share of runs, or a relative difference
CLOSE = 0.02
BEYOND_CHANCE = 0.003


class Evidence:
    def __init__(
        self, scenario: Scenario, ode: DeterministicSolution, statistics: EnsembleStatistics, theory: Forecast
    ) -> None:
        self.scenario, self.ode, self.statistics, self.theory = scenario, ode, statistics, theory
        self.outcomes = statistics.outcomes
        self.majors = statistics.outcomes[statistics.outcomes["major"]]
        self.ode_cases = total_cases(ode)
        self.ode_infected = total_infected(scenario, ode)
