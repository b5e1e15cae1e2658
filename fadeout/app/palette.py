"""A colour for each state."""

from itertools import cycle

from fadeout.figures.style import BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION
from patchmodel.scenario.scenario import Scenario


def state_colours(scenario: Scenario) -> list[str]:
    """Warm for the infected, and hottest for the last of them, which is usually the infectious one."""
    warm, cool = cycle([VERMILION, ORANGE, PURPLE]), cycle([SKY, GREEN, GREY, BLUE])
    colours = {state: next(warm) for state in sorted(scenario.disease.infected, reverse=True)}
    return [colours.get(state) or next(cool) for state in range(len(scenario.states))]


def infected_first(scenario: Scenario) -> list[int]:
    """The order in which states are stacked: the infected at the core, and the first state outermost."""
    return sorted(range(len(scenario.states)), key=lambda state: (state not in scenario.disease.infected, -state))
