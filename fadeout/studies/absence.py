"""Output intervals without a reported case, as surveillance would count them.

Each case is reported by chance, on its own. Given a run, intervals are then silent independently of each other, so
all that is counted here has an exact expectation, and no report need be drawn.
"""

from collections.abc import Mapping

import numpy as np

from abm.ensemble.reducer import Reducer
from abm.run import Run
from fadeout.studies.means import Moments
from fadeout.wording import moment
from patchmodel.arrays import Floats, Ints
from patchmodel.errors import ScenarioError
from patchmodel.scenario.scenario import Scenario

SPELL = 3  # so many silent intervals in a row are a fade-out


class Absence(Reducer):
    """The runs of one scenario, reduced as they come. `moments` has arrays [statistic, patch], whose statistics are
    the share of silent intervals and the number of fade-outs.
    """

    def __init__(self, scenario: Scenario, runs: int) -> None:
        self.scenario = scenario
        self.extinct_at = np.empty(runs)
        self.returns = np.zeros(runs, bool)  # whether nobody is infected at an output time, and cases come later
        self.moments = Moments((2, len(scenario.patches)))
        self._first = first_counted(scenario)

    def add(self, *runs: Run) -> None:
        (run,) = runs
        cases, disease = run.trajectory[:, :, -1], self.scenario.disease
        silent = silence(np.diff(cases[self._first :], axis=0), disease.reported)
        self.extinct_at[self.count] = run.extinct_at
        self.moments.add(np.array([silent.mean(axis=0), fadeouts(silent)]))
        is_clear = ~run.trajectory[:, :, list(disease.infected)].any(axis=(1, 2))
        self.returns[self.count] = is_clear.any() and cases[is_clear.argmax()].sum() < cases[-1].sum()
        self.count += 1

    def by_run(self) -> Mapping[str, np.ndarray]:
        return {"extinct_at": self.extinct_at, "returns": self.returns}

    def sums(self) -> Mapping[str, np.ndarray]:
        return self.moments.arrays()


def first_counted(scenario: Scenario) -> int:
    """The number of the first output interval that lies wholly after the burn-in."""
    times = scenario.times
    first = int(np.searchsorted(times, scenario.burn_in * (1 - 1e-12)))  # 3 * 0.3 falls a hair short of 0.9
    if first >= len(times) - 1:
        raise ScenarioError(
            f"a burn-in of {scenario.burn_in:g} leaves no whole output interval before the end at "
            f"{moment(times[-1], scenario.unit)}; make it {times[-2]:.12g} or less, or raise time.end",
            "time.burn_in",
            scenario.provenance.file,
        )
    return first


def silence(cases: Ints, reported: float) -> Floats:
    """The chance that none of so many cases is reported."""
    return np.power(1.0 - reported, cases)


def fadeouts(silent: Floats) -> Floats:
    """From the chances [interval, patch] of silence, the expected spells in each patch.

    A spell counts where it begins: after a report, or at the first interval.
    """
    starts = max(len(silent) - SPELL + 1, 0)
    begins = np.concatenate([np.ones_like(silent[:1]), 1 - silent])[:starts]
    for lag in range(SPELL):
        begins *= silent[lag : lag + starts]
    return np.asarray(begins.sum(axis=0))


def poisson_share_absent(scenario: Scenario, cases: Floats) -> Floats:
    """[patch]: the share of silent intervals if reports were Poisson counts around these cases so far [time, patch].

    For the ODE's cases, that is the silence which small numbers explain without any break in transmission.
    """
    expected = np.maximum(np.diff(cases[first_counted(scenario) :], axis=0), 0) * scenario.disease.reported
    return np.asarray(np.exp(-expected).mean(axis=0))
