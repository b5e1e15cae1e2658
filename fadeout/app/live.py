"""One run of the agents as SolaraViz drives it, with the record that the pictures need."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace

import mesa
import numpy as np

from fadeout.app.launch import ScaledDown
from fadeout.results.individuals import Epidemic
from fadeout.wording import moment
from patchmodel.arrays import Floats
from patchmodel.errors import ScenarioError

_ROOM_TO_GROW = 20  # times the agents that were asked for


@dataclass(frozen=True, eq=False)
class RunSettings:
    small: ScaledDown
    seed: int
    most_agents: int


@dataclass(frozen=True, eq=False)
class Frame:
    """A run so far. It never changes, so that one thread can draw it while another steps."""

    totals: Floats  # [time, row]: the compartments and then the counters
    present: Floats  # [place, compartment]
    fault: str = ""  # why the run has stopped short

    @property
    def step(self) -> int:
        return len(self.totals) - 1


class LiveRun(mesa.Model):
    """Run 0 of the seed. Reset builds another from the same arguments, so `chosen` is asked anew each time."""

    running: bool

    def __init__(self, chosen: Callable[[], RunSettings]) -> None:
        super().__init__()
        self.choice = choice = chosen()
        self._process = choice.small.scenario.process
        self._epidemic = Epidemic(choice.small.scenario, choice.seed)
        self._stepping = threading.Lock()  # Pause does not wait for the step under way
        self.frame = self._next_frame(np.empty((0, len(self._process.output_rows))))

    def step(self) -> None:
        with self._stepping:
            if not self.running:
                return
            try:
                self._check_growth()
                self._epidemic.step()
            except ScenarioError as error:
                self.frame, self.running = replace(self.frame, fault=str(error)), False
            else:
                self.frame, self.running = self._next_frame(self.frame.totals), self._epidemic.running

    def _next_frame(self, totals: Floats) -> Frame:
        counts = self._process.sum_stages(self._epidemic.counts.T)
        compartments = counts[:, self.choice.small.scenario.disease.compartment_rows]
        present = np.zeros((self._process.metapopulation.space.place_count, compartments.shape[1]))
        np.add.at(present, self._process.metapopulation.place_of, compartments)
        return Frame(np.vstack([totals, counts.sum(axis=0)]), present)

    def _check_growth(self) -> None:
        """Stop a population that grows without bound, which no scaling can keep small."""
        small, most, step = self.choice.small, _ROOM_TO_GROW * self.choice.most_agents, self.frame.step
        people = small.scenario.disease.people
        now, then = small.ode.trajectory[step : step + 2, :, people].sum(axis=(1, 2))
        if self.frame.present[:, people].sum() * then > most * max(now, 1):
            when = moment(small.scenario.times[step + 1], small.scenario.unit)
            raise ScenarioError(f"by {when} there would be over {most:,} agents; raise --agents, or use `fadeout run`")
