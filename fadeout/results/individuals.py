"""The Mesa model and its agents, for users to step by hand or to subclass. Importing this loads Mesa."""

from abm.engines.agents import model
from abm.engines.agents.engine import checked_class
from abm.engines.agents.person import Person
from fadeout.arguments import whole_number
from fadeout.catalogue import Source, load
from fadeout.results.line_list import LineList

__all__ = ["Epidemic", "Person"]


class Epidemic(model.Epidemic):
    """One run of a scenario, with a `Person` for each individual. docs/individuals.md describes it."""

    def __init__(
        self,
        scenario: Source,
        seed: int | None = None,
        run: int = 0,
        *,
        person: type[Person] | None = None,
        line_list: bool = False,
    ) -> None:
        """It follows the same trajectory as run number `run` of `simulate` with this seed."""
        self._loaded = load(scenario)  # Mesa has its own use for the name `scenario`
        seed = None if seed is None else whole_number("seed", seed, 0)
        run, person = whole_number("run", run, 0), checked_class(person, Person, "person")
        super().__init__(self._loaded.process, seed, run, person=person, line_list=line_list)

    @property
    def line_list(self) -> LineList | None:
        """The infections so far, if it was built with `line_list=True`."""
        recorder = self.population.recorder
        return LineList(self._loaded, [recorder.infections], self.run) if recorder.keeps_list else None
