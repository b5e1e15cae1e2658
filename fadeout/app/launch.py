"""What the command hands to the page."""

from collections.abc import Callable, Mapping
from typing import Any

from fadeout.app.miniature import Miniature, miniature
from fadeout.app.sliders import sliders
from patchmodel.scenario import loading
from patchmodel.scenario.scenario import Scenario


class Launch:
    """The scenario as it was asked for. Making one finds its mistakes, before there is a page to show them."""

    def __init__(self, scenario: Scenario, seed: int, most_agents: int) -> None:
        self.scenario = scenario
        self.seed = seed
        self.most_agents = most_agents
        self.sliders = {slider.key: slider for slider in sliders(scenario)}
        self.first = miniature(scenario, most_agents)

    def at(self, notches: Mapping[str, int], on_step: Callable[[], None] = lambda: None) -> Miniature:
        """With the sliders of these keys moved. `on_step` may raise, to give up the ODE."""
        moved = {
            key: self.sliders[key].value(notch) for key, notch in notches.items() if notch != self.sliders[key].start
        }
        return miniature(loading.changed(self.scenario, moved), self.most_agents, on_step) if moved else self.first

    @property
    def summary(self) -> dict[str, Any]:
        small = self.first
        return {
            "title": self.scenario.title,
            "seed": self.seed,
            "agents": round(float(small.scenario.process.start.sum())),
            "scale": small.scenario.scale,
            "sliders": list(self.sliders),
            "notes": [small.note] if small.note else [],
        }
