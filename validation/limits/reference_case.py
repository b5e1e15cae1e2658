"""One epidemic in three unequal towns, written both for the plain Mesa model and as an equivalent scenario."""

from dataclasses import dataclass
from typing import Any

import mesa
import networkx as nx
import numpy as np
from numpy.typing import NDArray

import fadeout
from abm.reference import CommuterSIR

TOWNS, STATES = ("city", "town", "village"), ("S", "I", "R")
POPULATION = (101, 50, 23)  # none divides by the sites, so the start must be rounded
SEEDS = 12  # at the left end of the city
TRAVEL_RATES = {"city": {"town": 0.06, "village": 0.02}, "town": {"city": 0.15}, "village": {"town": 0.2}}
RETURN_RATES = (0.5, 0.3, 0.4)
BETA, GAMMA, DIFFUSION = 1.0, 0.4, 0.04
LENGTH, SITES = 2.0, 4
WIDTH = LENGTH / SITES
TIMES = np.linspace(0, 10, 6)


def scenario() -> dict[str, Any]:
    return {
        "time": {"end": TIMES[-1], "every": TIMES[1]},
        "patches": {"names": list(TOWNS), "population": list(POPULATION)},
        "parameters": {
            "beta": BETA,
            "gamma": GAMMA,
            "D": DIFFUSION,
            "h": WIDTH,
            "seeds": {"city": SEEDS},
            "trips": TRAVEL_RATES,
            "back": list(RETURN_RATES),
        },
        "disease": {"states": list(STATES), "infected": ["I"]},
        "flows": {"S -> I": "beta * S * I / N", "I -> R": "gamma * I"},
        "mobility": {"kind": "commute", "leave": "trips", "return": "back"},
        "lattice": {"length": LENGTH, "sites": SITES, "diffusion": "D"},
        "initial": {"I": "seeds / h * (x < h)"},  # a density
    }


def model(seed: int, scale: int = 1, interval: float = TIMES[1]) -> CommuterSIR:
    graph = nx.DiGraph()
    for town, population, return_rate in zip(TOWNS, POPULATION, RETURN_RATES, strict=True):
        graph.add_node(town, population=population * scale, return_rate=return_rate)
    graph.nodes["city"]["infected"] = SEEDS * scale
    for home, rates in TRAVEL_RATES.items():
        graph.add_edges_from((home, town, {"travel_rate": rate}) for town, rate in rates.items())
    return CommuterSIR(graph, BETA, GAMMA, DIFFUSION, LENGTH, SITES, interval, rng=seed)


@dataclass(frozen=True)
class Counts:
    """People, of single runs or their mean."""

    by_home: NDArray[np.float64]  # [..., time, home, state]
    by_site: NDArray[np.float64]  # [..., time, patch where they are, site, state]


def run_reference(seeds: range, scale: int = 1) -> Counts:
    """The first axis is the run."""
    counts = np.zeros((len(seeds), len(TIMES), len(TOWNS), len(TOWNS), SITES, len(STATES)))
    for run, seed in enumerate(seeds):
        epidemic = model(seed, scale)
        for moment in range(len(TIMES)):
            if moment:
                epidemic.step()
            for person in epidemic.agents:
                home, patch = TOWNS.index(person.home.coordinate), TOWNS.index(person.cell.coordinate)
                counts[run, moment, home, patch, person.site, STATES.index(person.state)] += 1
        getattr(mesa.Agent, "_ids", {}).pop(epidemic, None)  # through which Mesa 3.3 keeps every model alive
    return Counts(counts.sum(axis=(3, 4)), counts.sum(axis=2))


def counts_of(ensemble: fadeout.Ensemble, column: str) -> Counts:
    """The "mean" or the "ode" of an ensemble of `scenario()`."""
    assert ensemble.profiles is not None
    residents = ensemble.statistics.query("state != 'cases'")[column].to_numpy()
    densities = ensemble.profiles[column].to_numpy()
    shape = len(TIMES), len(TOWNS)
    return Counts(residents.reshape(*shape, len(STATES)), densities.reshape(*shape, SITES, len(STATES)) * WIDTH)
