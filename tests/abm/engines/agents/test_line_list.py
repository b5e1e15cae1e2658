"""Who infected whom."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from typer.testing import CliRunner

import fadeout
from fadeout.cli.commands import app
from tests.support import assert_mean, assert_share, scenario, sir

COMMUTE = {"kind": "commute", "leave": [[0, 0.1, 0], [0.1, 0, 0.1], [0, 0.1, 0]], "return": 0.5}


def listed(source, seed=1):
    model = fadeout.Epidemic(source, seed, line_list=True)
    model.run_model()
    return model


def cases_of(source):
    """With each infector's compartment and home, which stay fixed: new cases are in E, and infect nobody."""
    model = listed(source)
    table = model.line_list.infections.query("time > 0")
    people = {person.unique_id: person for person in model.agents}
    infectors = [None if pd.isna(number) else people[number] for number in table.infector]
    assert len(table) > 400
    return table.assign(
        by=[each.state if each else "import" for each in infectors], source=[each and each.home for each in infectors]
    )


def frozen(rate, end, **sections):
    options = {"population": 1500, "initial": {"I": 10, "A": 20}} | sections
    return scenario({"S -> E": rate}, "SEIA", "EIA", end, **options)


@pytest.mark.parametrize(
    ("rate", "end", "parts"),
    [
        ("S * (I + 0.25 * A) / N", 80, (10, 5, 0)),
        ("S * (I + 0.25 * A + 5) / N", 60, (10, 5, 5)),
        ("S * I / N + S * A / (S + E + I + A) + S / 150", 30, (10, 20, 10)),
        ("(1 + sin(t)) * S * (I + 0.01 * N) / N", 50, (10, 0, 15)),
        ("S * (I + 10) / (1 + A) / 100", 80, (1, 0, 1)),
        ("S * exp(-A / 20) * (I + 5) / N", 200, (10, 0, 5)),
        ("S * (I + 0.25 * A)^2 / N", 5, (10, 5, 0)),
        ("S * sqrt(I + A + 10) / N", 200, (1, 2, 3)),
        ("S * (1 - exp(-0.001 * I - 0.002 * A))", 16, (10, 40, 0)),
        ("S * (1 - 0.999^(I + A))", 25, (10, 20, 0)),
        ("max(50 - A, 0) * I * (S > 0)", 3, (1, 0, 0)),
        ("S * (I > 0)", 1, (0, 0, 1)),
    ],
)
def test_infectors_have_their_share_in_the_force_of_infection(rate, end, parts):
    by = cases_of(frozen(rate, end)).by
    for name, chance in zip(("I", "A", "import"), np.divide(parts, sum(parts)), strict=True):
        if 0 < chance < 1:
            assert_share(by == name, chance)
        else:
            assert (by == name).mean() == chance


TWO = {"names": "AB", "initial": {"I": [10, 30]}}
SETTLED = {"kind": "commute", "leave": [[0, 1e-9], [1e-9, 0]], "return": 1e-9, "start": "settled"}
TRIPLE = [[[1, 2], [3, 1]], [[1, 1], [0, 4]]]  # [home at risk][home of the infective][place]


def test_two_indices_draw_from_other_patches():
    cases = cases_of(frozen("S * (beta @ I) / N", 40, parameters={"beta": [[3, 1], [0, 1]]}, **TWO))
    assert (cases.home == cases.patch).all()
    assert_share(cases.query("home == 'A'").source == "A", 0.5)
    assert (cases.query("home == 'B'").source == "B").all()


def test_three_indices_draw_by_both_homes_and_the_place():
    cases = cases_of(frozen("S * (beta @ I) / N", 40, parameters={"beta": TRIPLE}, mobility=SETTLED, **TWO))
    for (home, patch), chance in {("A", "A"): 0.1, ("A", "B"): 0.4}.items():
        from_a = cases[(cases.home == home) & (cases.patch == patch)].source == "A"
        assert_share(from_a, chance)
    assert set(cases.query("home == 'B' and patch == 'A'").source) == {"A"}


def test_shares_of_time_weigh_the_infectors_and_give_the_place():
    mobility = {"kind": "residence", "share": [[0, 0.25], [0.5, 0]]}
    cases = cases_of(frozen("S * I / 1500", 40, mobility=mobility, **TWO))
    assert_share(cases.query("patch == 'A'").source == "A", 7.5 / 22.5)
    assert_share(cases.query("patch == 'B'").source == "A", 2.5 / 17.5)
    assert_share(cases.query("home == 'A'").patch == "B", 0.25 * 17.5 / (0.25 * 17.5 + 0.75 * 22.5))


@pytest.mark.parametrize(
    "sections",
    [
        {"mobility": COMMUTE},
        {"mobility": {"kind": "migrate", "rate": COMMUTE["leave"]}, "stages": {"I -> R": 3}},
        {"mobility": COMMUTE, "lattice": {"length": 1, "sites": 3, "diffusion": 0.01, "boundary": "absorb"}},
        {"mobility": COMMUTE, "traits": {"infectiousness": {"shape": 1}, "travel": {"shape": 1}}},
    ],
)
def test_the_infector_is_infected_and_present_and_the_trajectory_is_unchanged(sections):
    met = []

    class Watched(fadeout.Person):
        def on_infection(self, infector):
            if infector:
                assert (infector.state, infector.patch, infector.site) == ("I", self.patch, self.site)
                met.append((self.model.now, self.unique_id, infector.unique_id, self.home, self.patch, self.site))

    source = fadeout.load(sir(0.8, names="ABC", population=80, end=20, every=5, **sections))
    plain, told = (fadeout.simulate(source, 1, seed=2, engine="mesa", **more) for more in ({}, {"line_list": True}))
    assert plain.outcomes.equals(told.outcomes)
    assert plain.trajectories.equals(told.trajectories)
    fadeout.Epidemic(source, 2, person=Watched).run_model()
    rows = told.infections.query("time > 0").drop(columns="run")
    assert len(rows) == told.outcomes.cases[0] > 50
    assert ("site" in rows) == ("lattice" in sections)
    assert list(rows.itertuples(index=False)) == [row[: rows.shape[1]] for row in met]


def test_hosts_and_vectors_infect_each_other_and_mothers_their_young():
    flows = {"S -> I": "2 * S * V / (S + I)", "M -> V": "2 * M * I / (S + I)", "-> V": "0.1 * V"}
    model = listed(scenario(flows, "SIMV", "IV", 4, population=200, initial={"I": 5, "M": 100}))
    state = {person.unique_id: person.state for person in model.agents}
    rows = model.line_list.infections.query("time > 0")
    kinds = {(state[row.infector], state[row.person], row.person > 200) for row in rows.itertuples()}
    assert kinds == {("I", "V", False), ("V", "I", False), ("V", "V", True)}


def test_each_reinfection_is_a_node_of_its_own():
    flows = {"S -> I": "2 * S * I / N", "I -> S": "I"}
    line_list = listed(scenario(flows, "SI", population=40, initial={"I": 5})).line_list
    tree, offspring = line_list.transmission_tree(), line_list.offspring
    assert len(tree) == len(offspring) > 3 * offspring.person.nunique()
    assert nx.is_branching(tree)
    assert dict(tree.out_degree) == offspring.offspring.to_dict()
    for cause, case in tree.edges:
        assert tree.nodes[cause]["person"] == line_list.infections.infector[case]
        assert offspring.time[cause] < offspring.time[case]
        assert offspring.censored[cause] or offspring.time[case] < offspring.ended[cause]


def branching(flows, end, **sections):
    return scenario(flows, "SEIR", "EI", end, population=9000, **sections)


def test_offspring_are_geometric_and_intervals_add_the_latent_period():
    flows = {"S -> E": "0.6 * I * (S > 0)", "E -> I": "0.5 * E", "I -> R": "I"}
    line_list = listed(branching(flows, 300, initial={"E": 1200})).line_list
    offspring, intervals = line_list.offspring, line_list.generation_intervals
    assert not offspring.censored.any()
    for count in range(4):
        assert_share(offspring.offspring == count, stats.geom(1 / 1.6).pmf(count + 1))
    tree = line_list.transmission_tree()
    by_infector = intervals.interval.groupby(lambda case: next(tree.predecessors(case)))
    assert_mean((by_infector.sum() - 3 * by_infector.size()).to_numpy(), 0)  # siblings share a latent period


def test_stages_shorten_the_generation_interval_and_the_end_censors():
    source = branching({"S -> E": "I * (S > 0)", "I -> R": "I"}, 12, initial={"I": 1500}, stages={"I -> R": 4})
    line_list = listed(source).line_list
    by_infector = line_list.generation_intervals.interval.groupby(line_list.infections.infector)
    assert_mean((by_infector.sum() - 5 / 8 * by_infector.size()).to_numpy(), 0)  # (k + 1) / 2k of the mean period
    seeds = listed(source | {"time": {"end": 1, "every": 1}}).line_list.offspring.query("time == 0")
    assert_share(seeds.censored, stats.gamma(4, scale=1 / 4).sf(1))


@pytest.mark.parametrize("mobility", [COMMUTE | {"return": 50}, {"kind": "migrate", "rate": COMMUTE["leave"]}])
def test_the_invasion_graph_is_a_tree_from_the_seeded_patch(mobility):
    mobility = mobility | ({"leave": np.multiply(COMMUTE["leave"], 30).tolist()} if "leave" in mobility else {})
    line_list = listed(
        sir(1, names="ABC", population=100, initial={"I": {"A": 5}}, mobility=mobility, end=20)
    ).line_list
    graph, all_links = line_list.invasion_graph(), line_list.invasion_graph(repeats=True)
    assert nx.is_arborescence(graph)
    assert dict(graph.nodes(data="time")) == line_list.infections.groupby("home").time.min().to_dict()
    assert all(
        graph.nodes[source]["time"] < time == graph.nodes[patch]["time"]
        for source, patch, time in graph.edges(data="time")
    )
    assert (
        {edge for edge in all_links.edges if all_links.edges[edge]["first"]} == set(graph.edges) < set(all_links.edges)
    )
    assert len(line_list.plot_invasion().axes[0].texts) == 3
    assert sum(len(dots.get_offsets()) for dots in line_list.plot_tree(most=50).axes[0].collections[1:]) == 50


def test_a_run_without_infections_has_empty_tables_and_plots():
    line_list = listed(sir(population=5, initial={})).line_list
    assert line_list.infections.empty
    assert line_list.generation_intervals.empty
    assert not line_list.plot_invasion().axes[0].texts
    assert "0 infections" in line_list.plot_tree().get_suptitle()


def test_the_map_of_an_infection_that_never_spreads_shows_no_negative_times():
    patches = {"count": 2, "population": 5, "x": [0, 1], "y": [0, 1]}
    line_list = listed(fadeout.load("sir", patches=patches, **{"initial.I": [1, 0]})).line_list
    assert line_list.plot_invasion().axes[0].collections[0].get_clim() == (0, 1)


def test_the_command_writes_the_list(tmp_path):
    arguments = ["run", "sir", "--set", "population=100", "--runs", "3", "--seed", "1", "--line-list"]
    assert CliRunner().invoke(app, [*arguments, "--out", str(tmp_path)]).exit_code == 0
    table, outcomes = pd.read_parquet(tmp_path / "infections.parquet"), pd.read_csv(tmp_path / "outcomes.csv")
    assert list(table) == ["run", "time", "person", "infector", "home", "patch"]
    assert table.groupby("run").infector.count().tolist() == outcomes.cases.tolist()
    assert (table.infector.isna() == (table.time == 0)).all()


def test_counts_cannot_give_a_list_and_a_huge_one_is_refused_at_once():
    with pytest.raises(fadeout.ScenarioError, match="a line list needs individuals"):
        fadeout.simulate("sir", 1, engine="exact", line_list=True)
    with pytest.raises(fadeout.ScenarioError, match=r"line_list: .* fewer runs"):
        fadeout.simulate("sir", 100_000, line_list=True)
