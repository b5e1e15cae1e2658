"""What theory says without simulating."""

from dataclasses import dataclass

from fadeout.catalogue import Source, as_scenario
from meanfield.invasion import Invasion
from meanfield.spectra import NoAnswer
from patchmodel.scenario import Scenario


@dataclass(frozen=True)
class Analysis:
    r0: float | None
    notes: list[str]


def r0_or_reason(scenario: Scenario) -> tuple[float | None, list[str]]:
    invasion = Invasion(scenario.process)
    try:
        return invasion.r0(), invasion.notes
    except NoAnswer as reason:
        return None, [*invasion.notes, f"No R0: {reason}."]


def analyze(scenario: Source, *, scale: float = 1) -> Analysis:
    return Analysis(*r0_or_reason(as_scenario(scenario, scale)))
