"""Outbreaks that between them use every feature which `leap` treats in its own way."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import fadeout

_OUTPUTS = 40  # leaps end at output times, so more would flatter them


@dataclass(frozen=True)
class Case:
    example: str
    end: float
    settings: Mapping[str, Any] = field(default_factory=dict)

    def load(self) -> fadeout.Scenario:
        return fadeout.load(self.example, **{"time.end": self.end, "time.every": self.end / _OUTPUTS, **self.settings})


def unequal_towns(speed: float, population: list[float], seeds: float) -> dict[str, Any]:
    """Settings for `commuter`, with trips `speed` times as frequent and as short. Alone, the R0 are 3, 2 and 1."""
    return {
        "population": population,
        "beta": 0.25,
        "gamma": 0.25,
        "g": [0.01 * speed, 0.02 * speed, 0.03 * speed],
        "mobility.return": 0.05 * speed,
        "mobility.start": "settled",
        "initial.I": {"A": seeds},
    }


def _line(length: float, sites: int) -> dict[str, Any]:
    return {"population": 4000, "lattice.length": length, "lattice.sites": sites}


_TOWNS = [20_000.0, 3000, 200]

# To be scaled up until noise is negligible. Lattices are short: a long stochastic front lags the ODE at any size.
AGAINST_ODE = {
    "One town": Case("sir", 120),
    "One town, R0 = 1.1": Case("sir", 800, {"beta": 0.275}),
    "One town, R0 = 15": Case("sir", 30, {"beta": 3.75}),
    "Latency and stages": Case("stages", 160),
    "Commuting": Case("commuter", 1000),
    "Commuting, with risk by who meets whom": Case("commuter-contacts", 400),
    "Unequal towns": Case("commuter", 80, unequal_towns(1, _TOWNS, 2)),
    "Unequal towns, commuting × 100": Case("commuter", 80, unequal_towns(100, _TOWNS, 2)),
    "Unequal towns, commuting × 10,000": Case("commuter", 80, unequal_towns(10_000, _TOWNS, 2)),
    "Residence times": Case("residence-time", 600),
    "Migration by the gravity law": Case("gravity", 300),
    "Migration on a ring of 20": Case("ring", 200, {"patches.count": 20}),
    "Cross-coupled cities, with births": Case("cross-coupled", 8),
    "Seasons, waning and a lockdown": Case("lockdown", 730),
    "An alarm at a count of cases": Case("alarm", 365),
    "Hospitals that overload, until S > 0 fails": Case("overload", 300, {"initial.I": {"source": 1000}}),
    "Two lattices with travel": Case("two-regions", 12, {"lattice.sites": 20}),
    "A front on a lattice": Case("rabies", 30, _line(20, 40)),
}

# Each with the runs that bring the standard errors down to about 0.03% of the final size and 0.15% of the peak.
AGAINST_EXACT = {
    "One town": (Case("sir", 100, {"population": 20_000, "initial.I": 200}), 3000),
    "Unequal towns": (Case("commuter", 50, unequal_towns(1, [10_000, 1500, 50], 500)), 1100),
    "Unequal towns, commuting × 100": (Case("commuter", 30, unequal_towns(100, [3000, 300, 50], 400)), 2000),
    "Residence times": (
        Case("residence-time", 100, {"population": 5000, "beta": [0.6, 0.2], "initial.I": [300, 0]}),
        1400,
    ),
    "Migration by the gravity law": (
        Case("gravity", 80, {"scale": 0.1, "beta": [0.6, 0.4], "initial.I": [3000, 2000]}),
        1200,
    ),
    "Seasons, waning and a lockdown": (Case("lockdown", 80, {"scale": 0.2, "initial.E": [3000, 1000, 0]}), 550),
    "An alarm at a count of cases": (Case("alarm", 100, {"trigger": 5000, "initial.I": [1000, 400, 50]}), 2000),
    "A front on a lattice": (Case("rabies", 20, _line(10, 10) | {"initial.I": "100 * (x < 2)"}), 3300),
}
