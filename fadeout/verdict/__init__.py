"""A few plain sentences on where whole people part from the ODE."""

from abm.ensemble.statistics import EnsembleStatistics
from fadeout.analysis import Forecast
from fadeout.verdict.outcome import Outcome
from fadeout.verdict.start import Start
from meanfield.analysis.traits import caveats
from meanfield.ode.solver import DeterministicSolution
from patchmodel.scenario.scenario import Scenario


def verdict(scenario: Scenario, ode: DeterministicSolution, statistics: EnsembleStatistics, theory: Forecast) -> str:
    start, outcome = Start(scenario, ode, statistics, theory), Outcome(scenario, ode, statistics, theory)
    ignored = caveats(scenario.process.traits)
    if not scenario.infected:
        return " ".join(["No state is infected, so nothing can break out.", outcome.survivors(), *ignored])
    parts = (
        start.threshold(),
        start.take_off(),
        outcome.size(),
        start.surprise(),
        outcome.unfinished(),
        outcome.peak(),
        outcome.loss(),
        outcome.trough(),
        outcome.reach(),
        ignored,
    )
    return " ".join(sentence for part in parts for sentence in part)
