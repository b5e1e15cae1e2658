"""The plain Mesa model: its own invariants, and the engines held to it in distribution."""

import ast
import inspect
import runpy
import sys
from collections import Counter

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import fadeout
from abm import reference
from abm.reference import CommuterSIR
from validation.limits import reference_case as case

RUNS = {"reference": 300, "exact": 1500, "mesa": 200}
FALSE_ALARMS = 1e-3  # shared by all the means of one comparison


@pytest.fixture(scope="module")
def reference_runs():
    return case.run_reference(range(RUNS["reference"]))


def simulate(engine, **settings):
    scenario = fadeout.load(case.scenario(), **settings)
    return fadeout.simulate(scenario, RUNS[engine], seed=1, engine=engine, workers=1, keep=0)


def observables(counts):
    """Each at every output time. Head counts by patch differ from the residents by those who are away."""
    return {
        "susceptible in all": counts.by_home[..., 0].sum(axis=-1),
        "susceptible by home": counts.by_home[..., 0],
        "infected by home": counts.by_home[..., 1],
        "present by patch": counts.by_site.sum(axis=(-2, -1)),
        "susceptible by site": counts.by_site[..., 0],
        "infected by site of the city": counts.by_site[..., 0, :, 1],
    }


def disagreements(reference_runs, ensemble):
    """The observables with a mean that differs, by two-sample z-tests under Bonferroni's rule."""
    samples, means = observables(reference_runs), observables(case.counts_of(ensemble, "mean"))
    limit = stats.norm.isf(FALSE_ALARMS / 2 / sum(mean.size for mean in means.values()))
    found = set()
    for name, sample in samples.items():
        # If the two distributions are equal, so are their variances. A count that never varies must be equal.
        error = sample.std(axis=0, ddof=1) * np.sqrt(1 / len(sample) + 1 / ensemble.runs)
        if (abs(sample.mean(axis=0) - means[name]) > limit * error + 1e-9).any():
            found.add(name)
    return found


@pytest.mark.parametrize("engine", ["exact", "mesa"])
def test_the_engine_has_the_distribution_of_the_plain_model(reference_runs, engine):
    ensemble = simulate(engine)
    assert not disagreements(reference_runs, ensemble)
    susceptible = reference_runs.by_home[..., 0].sum(axis=-1)
    assert stats.ks_2samp(susceptible[:, 0] - susceptible[:, -1], ensemble.outcomes.cases).pvalue > FALSE_ALARMS


@pytest.mark.parametrize(
    ("fault", "shows_in"),
    [
        ({"beta": 1.1 * case.BETA}, "susceptible in all"),
        ({"D": 1.3 * case.DIFFUSION}, "susceptible by site"),
        ({"mobility.leave": "trips * (1 + 0.2 * (index == 1))"}, "present by patch"),
        ({"mobility.return": "to.back"}, "present by patch"),
        ({"mobility.landing": "abs(to.x - x) < h / 2"}, "susceptible by site"),
        ({"lattice.boundary": "periodic"}, "infected by site of the city"),
    ],
    ids=["beta", "diffusion", "city travel", "return at the host's rate", "landing at the same site", "no walls"],
)
def test_the_comparison_finds_a_planted_error(reference_runs, fault, shows_in):
    assert shows_in in disagreements(reference_runs, simulate("exact", **fault))


def test_cells_and_indexes_agree_with_the_people():
    model = case.model(seed=1)
    for _ in range(5):
        model.step()
        for cell in model.grid.all_cells:
            assert Counter(cell.agents) == Counter(person for person in model.agents if person.cell is cell)
        for index, key in (
            (model.at_site, lambda person: (person.cell, person.site)),
            (model.with_rate, lambda person: sum(person.events().values())),
        ):
            filed = Counter((label, person) for label, group in index.items() for person in group.members)
            assert filed == Counter((key(person), person) for person in model.agents)
        for person in model.agents:
            assert person.cell is person.home or person.cell.coordinate in case.TRAVEL_RATES[person.home.coordinate]
            assert 0 <= person.site < case.SITES
    homes = Counter(person.home.coordinate for person in model.agents)
    assert homes == dict(zip(case.TOWNS, case.POPULATION, strict=True))


def table_of(model, steps):
    for _ in range(steps):
        model.step()
    return model.datacollector.get_model_vars_dataframe()


def test_the_data_collector_has_a_row_for_the_start_and_for_each_step():
    model, people = case.model(seed=1, interval=0.5), sum(case.POPULATION)
    table = table_of(model, 8)
    assert table.time.tolist() == [0.5 * step for step in range(9)]
    assert table.iloc[0].to_dict() == {"time": 0, "S": people - case.SEEDS, "I": case.SEEDS, "R": 0, "away": 0}
    assert (table[["S", "I", "R"]].sum(axis=1) == people).all()
    assert table.S.is_monotonic_decreasing
    assert table.R.is_monotonic_increasing
    visitors = [person for cell in model.grid.all_cells for person in cell.agents if person.home is not cell]
    assert table.away.iloc[-1] == len(visitors) > 0


def test_one_seed_gives_one_run():
    first, again, other = (table_of(case.model(seed), 3) for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)


def test_time_goes_on_when_nothing_can_happen():
    graph = nx.Graph()
    graph.add_node("island", population=10, infected=1, return_rate=1)
    graph.add_node("desert", population=0, return_rate=1)
    graph.add_edge("island", "island", travel_rate=1)  # which leads nowhere
    table = table_of(CommuterSIR(graph, beta=0, diffusion=0, interval=1e6, rng=1), 2)
    assert table.iloc[-1].to_dict() == {"time": 2e6, "S": 9, "I": 0, "R": 1, "away": 0}


def test_it_imports_nothing_of_the_project():
    nodes = list(ast.walk(ast.parse(inspect.getsource(reference))))
    modules = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    modules += ["." * node.level + (node.module or "") for node in nodes if isinstance(node, ast.ImportFrom)]
    assert {module.partition(".")[0] for module in modules} <= {"mesa", "networkx", "numpy", *sys.stdlib_module_names}


def test_it_runs_as_a_script(capsys):
    runpy.run_path(reference.__file__, run_name="__main__")
    assert capsys.readouterr().out.split()[:10] == ["time", "S", "I", "R", "away", "0.0", "2490", "10", "0", "0"]
