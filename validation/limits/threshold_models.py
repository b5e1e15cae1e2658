"""The models whose thresholds are checked, each with one parameter that moves it across R0 = 1."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq

import fadeout

SEEDS = 3


@dataclass(frozen=True)
class Model:
    title: str
    example: str
    settings: dict[str, Any]
    parameter: str
    bounds: tuple[float, float]  # of the parameter, over which R0 covers 0.7 to 2
    seeded: list[float] | str  # where the seeds are: initial.I for one person
    people: tuple[int, ...]

    def scenario(self, value: float, people: int) -> fadeout.Scenario:
        """With the same few seeds at every size."""
        settings = {**self.settings, self.parameter: value, "time.every": self.settings["time.end"]}
        scale = people / fadeout.load(self.example, **settings, initial={}).population.sum()
        seeds = float(SEEDS / scale)
        seeded = f"{seeds!r} * ({self.seeded})" if isinstance(self.seeded, str) else np.multiply(seeds, self.seeded)
        return fadeout.load(self.example, **settings, initial={"I": seeded}, scale=scale)

    def value_for(self, r0: float) -> float:
        return float(brentq(lambda value: self.r0(value) - r0, *self.bounds, rtol=1e-9))

    def r0(self, value: float) -> float:
        r0 = fadeout.analyze(self.scenario(value, self.people[-1])).r0
        assert r0 is not None
        return r0


# Every commuter makes events, infected or not, so these towns are smaller.
_WITH_COMMUTERS, _WITHOUT = (300, 1500, 7500), (1000, 10_000, 100_000)
# Alone, each town has R0 = 0.6. People infect strangers seven times as readily as their neighbours.
_STRANGERS = np.where(np.eye(2)[:, :, None], 0.06, 0.42) * np.ones(2)

MODELS = {
    "commuter": Model("Commuters", "commuter", {"time.end": 20_000}, "beta", (0.005, 0.05), [1, 0, 0], _WITH_COMMUTERS),
    "three-patch": Model(
        "Three patches, κ = 1",
        "commuter",
        {"time.end": 20_000, "kappa": 1},
        "beta",
        (0.01, 0.1),
        [1, 0, 0],
        _WITH_COMMUTERS,
    ),
    "travel": Model(
        "Travel alone",
        "commuter-contacts",
        {"time.end": 10_000, "population": 1000, "beta": _STRANGERS.tolist(), "kappa": 1, "mobility.return": 0.05},
        "mobility.leave",
        (1e-5, 0.05),
        [1, 0],
        _WITH_COMMUTERS,
    ),
    "residence": Model(
        "Residence times", "residence-time", {"time.end": 10_000}, "gamma", (0.1, 0.5), [1, 0], _WITHOUT
    ),
    "cross-coupled": Model(
        "Cross-coupled cities", "cross-coupled", {"time.end": 20}, "within", (1e-5, 2e-4), [1, 0], _WITHOUT
    ),
    "gravity": Model(
        "Gravity migration", "gravity", {"time.end": 10_000}, "gamma", (0.1, 0.6), [1, 0], (1000, 6000, 36_000)
    ),
    "air-travel": Model(
        "Air travel",
        "air-travel",
        {"time.end": 2000, "mobility.rate.I": [[0, 0.05], [0, 0]], "recovery": [0.7, 2.5]},
        "transmission",
        (0.3, 2.5),
        [1, 0],
        _WITHOUT,
    ),
    "lattice": Model(
        "Rabies between absorbing walls",
        "rabies",
        {
            "time.end": 2000,
            "population": 1600,
            "lattice": {"length": 8, "sites": 8, "diffusion": {"I": 0.5}, "boundary": "absorb"},
        },
        "beta",
        (0.001, 0.01),
        "abs(x - 3.5) < 0.1",
        _WITHOUT,
    ),
}
