"""What `check` reports of a scenario: its equations, its mobility and the cost of a run."""

import re
from dataclasses import asdict
from typing import Any

import numpy as np

from abm import engines
from abm.engines import automatic
from abm.engines.tau_leap import costs as leap_costs
from abm.transitions import Transitions
from fadeout.catalogue import Source, load
from meanfield.ode import solver
from patchmodel.errors import ScenarioError
from patchmodel.formulas.evaluation import evaluate
from patchmodel.process.process import Process, patch_graph
from patchmodel.scenario.disease import FlowDefinition
from patchmodel.scenario.parameters import describe_parameters
from patchmodel.scenario.scenario import Scenario


def check(scenario: Source, *, scale: float = 1) -> dict[str, Any]:
    """Read the scenario, and describe its patches, mobility and equations, and the expected cost of a run."""
    scenario = load(scenario, scale=scale)
    process, lattice = scenario.process, scenario.lattice
    start = process.sum_stages(process.by_home(process.start))[:, scenario.disease.compartment_rows].tolist()
    events = solver.solve(process).events
    if (engine := engines.permitted("auto", process)) == "auto":
        engine = automatic.choice(process, events)
    return {
        "title": scenario.title,
        "time": {"end": float(scenario.times[-1]), "outputs": len(scenario.times), "unit": scenario.unit},
        "scale": scenario.scale,
        "population": float(scenario.population.sum()),
        "initial_population": scenario.initial_population,
        "parameters": describe_parameters(scenario),
        "states": list(scenario.states),
        "infected": list(scenario.infected),
        "not_in_population": list(scenario.not_in_population),
        "seed_stages": "even" if scenario.disease.seeds_all_stages else "first",
        "patches": {
            name: {"population": people, "start": dict(zip(scenario.states, counts, strict=True))}
            for name, people, counts in zip(scenario.patches, scenario.population.tolist(), start, strict=True)
        },
        "equations": equations(scenario),
        "stages": {scenario.disease.arrow(erlang.source, erlang.target): erlang.stages for erlang in scenario.stages},
        "traits": {name: {"shape": shape} for name, shape in asdict(process.traits).items() if shape},
        "mobility": {
            "kind": scenario.mobility.kind,
            "pairs": patch_graph(process).number_of_edges(),
            "rates": _travel(scenario),
        },
        "lattice": lattice
        and {
            "sites": lattice.sites,
            "boundary": lattice.boundary,
            "geometry": "radial" if lattice.is_radial else "line",
        },
        "major_threshold": scenario.major,
        "expected_events": events,
        "engine": engine,
        "expected_seconds": _run_seconds(engine, process, events),
        "tables": dict(scenario.provenance.hashes),
        "tables_read": [table for reading in scenario.provenance.readings.values() for table in reading.accounts],
        "notices": list(scenario.notices),
    }


def equations(scenario: Scenario) -> dict[str, str]:
    return {name: _equation(scenario, compartment) for compartment, name in enumerate(scenario.states)}


def _equation(scenario: Scenario, compartment: int) -> str:
    """The ODE's right-hand side within a place, from the flows as the user wrote them."""
    terms = [
        f"{sign} {_term(flow)}"
        for flow in scenario.disease.definitions
        for sign, end in (("+", flow.target), ("-", flow.source))
        if end == compartment
    ]
    return " ".join(terms).removeprefix("+ ") or "0"


def _term(flow: FlowDefinition) -> str:
    text = outside_brackets = " ".join((flow.rate.text or f"[{flow.rate.key}]").split())
    while (shorter := re.sub(r"\([^()]*\)|\[.*\]", "", outside_brackets)) != outside_brackets:
        outside_brackets = shorter
    return f"({text})" if re.search(r"(?<![0-9][eE])[-+]|[<>=]", outside_brackets) else text


def _travel(scenario: Scenario) -> dict[str, dict[str, Any]]:
    """For each key, who moves and the range of the rates per person, or of the shares of time, at t = 0."""
    process, metapopulation = scenario.process, scenario.process.metapopulation
    found = [(move.key, move.compartments, move.rate, slice(None), len(move.targets)) for move in process.moves]
    for shares in dict.fromkeys(metapopulation.time_shares or ()):
        compartments = tuple(
            compartment for compartment, each in enumerate(metapopulation.time_shares or ()) if each is shares
        )
        key = "mobility.share" + ("" if set(compartments) >= set(process.people) else f" ({len(found) + 1})")
        found.append(
            (key, compartments, shares, slice(metapopulation.subpopulation_count, None), metapopulation.presence_count)
        )
    described = {}
    for key, compartments, formula, routes, size in found:
        rates = evaluate(formula, size, process.start, 0.0)[routes]
        rates = rates[np.isfinite(rates) & (rates > 0)]
        if not (len(rates) or formula.timed or formula.state_dependent or set(compartments) & set(process.people)):
            continue  # the time shares of those that mobility leaves at home
        described[key] = {
            "what": "shares" if metapopulation.time_shares else "hopping rates" if "diffusion" in key else "rates",
            "states": list(dict.fromkeys(process.compartments[row] for row in compartments)),
            "routes": len(rates),
            "least": float(rates.min()) if len(rates) else 0.0,
            "most": float(rates.max(initial=0)),
            "varies": formula.timed or formula.state_dependent,
        }
    return described


def _run_seconds(engine: str, process: Process, events: float) -> float | None:
    """The expected time of one run on one core, found without compiling. None if the engine refuses the scenario."""
    try:
        if engine == "leap":
            return leap_costs.run_seconds(process)
        if engine == "exact":
            from abm.engines.exact.costs import Costs  # which loads numba

            return float(Costs(Transitions(process)).run_seconds(events, runs=1))
        return float(engines.create(engine, process).seconds_per_run(events))
    except ScenarioError:
        return None
