"""What the command hands to the page: the scenario, scaled down to few enough agents to watch, and its ODE."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from fadeout.app.sliders import sliders
from fadeout.wording import plural, rounded
from meanfield.ode import solver
from patchmodel.expressions.tree import Number, People, call, total
from patchmodel.scenario import loading
from patchmodel.scenario.scenario import Scenario
from patchmodel.values.names import Quantity

_FEWEST_SEEDS = 20  # scaling leaves this many, or all if there were fewer
_SLACK = 1.05  # a few births are not worth halving the people
_FEWEST_FOUNDERS = 100  # of a population that grows
_MOST_REDUCTION = 5  # times below the agents asked for; slow steps are better than a run of pure noise


@dataclass(frozen=True, eq=False)
class ScaledDown:
    scenario: Scenario
    ode: solver.DeterministicSolution  # of the small scenario, so that it starts where the run does
    divisor: int  # how many people of the original one agent stands for
    note: str  # empty if nothing was changed


def scaled_down(original: Scenario, most_agents: int, on_step: Callable[[], None] = lambda: None) -> ScaledDown:
    """With at most this many people at a time along the ODE, and about as many events in a step."""
    people = _people(original)
    first = _divided(original, _round_up(people / most_agents), on_step)
    peak_load = first.ode.trajectory[..., original.disease.people].sum(axis=(1, 2)).max() / most_agents
    event_load = first.ode.events / (len(original.times) - 1) / most_agents
    wanted = max(
        min(first.divisor * peak_load, people / _FEWEST_FOUNDERS),
        min(first.divisor * event_load, _MOST_REDUCTION * people / most_agents),
    )
    return _divided(original, _round_up(wanted), on_step) if wanted > _SLACK * first.divisor else first


def _people(scenario: Scenario) -> float:
    return float(scenario.process.start[scenario.process.people].sum())


def _round_up(ratio: float) -> int:
    """To 1, 2, 5, 10, 20 and so on."""
    ratio = max(ratio * (1 - 1e-9), 1)
    power = 10 ** math.floor(math.log10(ratio))
    return int(next(size * power for size in (1, 2, 5, 10) if size * power >= ratio))


def _divided(original: Scenario, divisor: int, on_step: Callable[[], None]) -> ScaledDown:
    scenario, note = original.scaled(1 / divisor), ""
    if divisor > 1:
        before, after = _people(original), _people(scenario)
        note = (
            f"Scaled down to 1 in {divisor:,}: {plural(round(after), 'agent')} for {rounded(before)} people, "
            "so stochastic effects are stronger than at full size."
        )
        disease, start = original.disease, original.process.sum_stages(original.process.start.sum(axis=1))
        seeded = disease.infected_people if start[disease.infected_people].any() else disease.infected or disease.people
        compartments = [compartment for compartment, _ in original.initial if compartment in seeded]
        seeds = float(start[compartments].sum())
        if (kept := min(seeds, _FEWEST_SEEDS)) > seeds / divisor:
            scenario = _with_more_seeds(scenario, compartments, kept * divisor / seeds)
            note += (
                f" The run and its ODE start with {rounded(kept)} {'infected' if original.infected else 'people'}"
                f" in place of {rounded(seeds / divisor, 2)}, which brings the outbreak forward."
            )
    return ScaledDown(scenario, solver.solve(scenario.process, on_step=on_step), divisor, note)


def _with_more_seeds(scenario: Scenario, compartments: list[int], factor: float) -> Scenario:
    """They come out of the remainder. A patch scaled to fewer people than its seeds still gets them."""
    initial = dict(scenario.initial)
    for compartment in compartments:
        more = call("multiply", Number(factor), initial[compartment].expression)
        initial[compartment] = replace(initial[compartment], expression=more)
    people = scenario.disease.people
    if people[0] not in initial and (given := [each.expression for row, each in initial.items() if row in people]):
        rest = call("subtract", People(None), total(given))
        initial[people[0]] = Quantity("initial", call("max", rest, Number(0.0)))
    return replace(scenario, initial=tuple(initial.items()))


class Launch:
    """The scenario as it was asked for. Building one raises its errors, before there is a page to show them."""

    def __init__(self, scenario: Scenario, seed: int, most_agents: int) -> None:
        self.scenario = scenario
        self.seed = seed
        self.most_agents = most_agents
        self.sliders = {slider.key: slider for slider in sliders(scenario)}
        self.first = scaled_down(scenario, most_agents)

    def at(self, notches: Mapping[str, int], on_step: Callable[[], None] = lambda: None) -> ScaledDown:
        """With the sliders of these keys moved. `on_step` may raise, to give up the ODE."""
        moved = {
            key: self.sliders[key].value(notch) for key, notch in notches.items() if notch != self.sliders[key].start
        }
        return scaled_down(loading.changed(self.scenario, moved), self.most_agents, on_step) if moved else self.first

    @property
    def summary(self) -> dict[str, Any]:
        small = self.first
        return {
            "title": self.scenario.title,
            "seed": self.seed,
            "agents": round(_people(small.scenario)),
            "scale": small.scenario.scale,
            "sliders": list(self.sliders),
            "notes": [small.note] if small.note else [],
        }
