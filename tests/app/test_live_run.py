"""What the live view shows, without a browser or the extra."""

import io

import networkx as nx
import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread
from scipy.spatial.distance import pdist

import fadeout
from fadeout.app.arrangement import arrange
from fadeout.app.launch import Launch, scaled_down
from fadeout.app.live import LiveRun, RunSettings
from fadeout.app.picture import Picture
from fadeout.app.sliders import sliders
from fadeout.figures.style import GREEN, VERMILION
from tests.support import scenario, sir


def live_run(source, steps=0, agents=5000, seed=1):
    small = scaled_down(fadeout.load(source), agents)
    run = LiveRun(lambda: RunSettings(small, seed, agents))
    for _ in range(steps):
        run.step()
    return run


def captions(source):
    return [slider.caption(slider.start) for slider in sliders(fadeout.load(source))]


@pytest.mark.parametrize("stages", [{}, {"I -> R": 3}])
def test_the_run_is_the_first_of_its_seed(stages):
    mobility = {"kind": "commute", "leave": [[0, 0.1], [0.1, 0]], "return": 0.5}
    source = sir(names="AB", population=200, every=10, mobility=mobility, stages=stages)
    run = live_run(source, steps=9, seed=7)
    first = fadeout.simulate(source, 1, seed=7, engine="mesa", workers=1).trajectories
    assert not run.running
    assert run.frame.totals.tolist() == first.groupby("time")[["S", "I", "R", "cases"]].sum().to_numpy().tolist()


def test_visitors_are_shown_where_they_are():
    mobility = {"kind": "commute", "leave": [[0, 10], [0, 0]], "return": 1e-9}
    run = live_run(scenario(names="AB", population=[30, 5], mobility=mobility), steps=1)
    assert run.frame.present[:, 0].tolist() == [0, 35]


def test_a_scenario_that_fits_is_left_alone():
    whole = fadeout.load(sir(population=5000, every=1))
    small = scaled_down(whole, 5000)
    assert (small.scenario, small.note) == (whole, "")


@pytest.mark.parametrize(("seeds", "kept"), [(1, 1), (10, 10), (500, 20), (3e7, 30)])
@pytest.mark.parametrize("stages", [{}, {"I -> R": 3}])
def test_scaling_down_keeps_the_seeds(seeds, kept, stages):
    run = live_run(sir(population=4e9, initial={"I": seeds, "R": 1e9}, every=1, stages=stages))
    small = run.choice.small
    assert run.frame.totals[0].tolist() == [3000 - kept, kept, 1000, 0]
    assert small.ode.trajectory[0, 0] == pytest.approx(run.frame.totals[0])
    assert "1 in 1,000,000: 4,000 agents for 4,000,000,000 people" in small.note
    assert (f"start with {kept} infected" in small.note) == (seeds < 3e7)


def test_a_village_smaller_than_its_seeds_keeps_them():
    run = live_run(sir(names="AB", population=[4e6, 100], initial={"I": {"B": 10}}, every=1))
    assert run.frame.present[:, :2].tolist() == [[4000, 0], [0, 10]]


def test_births_and_busy_steps_are_scaled_for_too():
    growing = scenario({"-> S": "4000"}, population=4000, every=0.1, end=9)
    busy = scenario({"S -> I": "100 * S", "I -> S": "100 * I"}, population=4000, every=1)
    assert scaled_down(fadeout.load(growing), 20_000).divisor == 2
    assert scaled_down(fadeout.load(busy), 4000).divisor == 5
    assert scaled_down(fadeout.load(busy), 50_000).divisor == 1


def test_growth_without_end_stops_the_run():
    run = live_run(scenario({"-> S": "S"}, population=100, every=1, end=50), steps=50, agents=100)
    assert "over 2,000 agents" in run.frame.fault
    assert 200 < run.frame.present.sum() < 3000


def test_a_rate_that_turns_negative_in_the_stochastic_model_stops_the_run():
    """The ODE settles at I = 5.5 and never meets it."""
    run = live_run(scenario({"S -> I": "S * (5.5 - I)"}, population=50), steps=1)
    assert not run.running
    assert '"S -> I"' in run.frame.fault
    assert "negative" in run.frame.fault


def test_each_number_has_one_slider():
    assert captions("commuter") == [
        *("beta = 0.025", "kappa × 1", "gamma = 0.04", "mu = 3.653e-05", "g × 1"),
        *("mobility.return = 0.05", "initial.I × 1"),
    ]
    assert captions("rabies") == ["beta = 0.005", "alpha = 0.5", "lattice.diffusion.I = 1", "initial.I × 1"]
    assert captions(scenario({"I -> R": "I / 5"}, parameters={"a": 0, "b": "2 * a"})) == ["a = 0", "I -> R × 1"]


@pytest.mark.parametrize(
    ("value", "total"),
    [
        (0.1, 0.2),
        ("1 / 10", 0.2),
        ([0.1, "0.1 + 0.2"], 0.4),
        ({"A": 0.1}, 0.1),
        ("0.1 + index / 10", 0.5),
        ({"times": [0, 0.5], "values": [[0.1, 0.3], 0]}, 0.2),
    ],
)
def test_a_slider_doubles_any_form_of_value(value, total):
    source = scenario({"-> S": "births"}, names="AB", population=0, end=1, parameters={"births": value})
    launch = Launch(fadeout.load(source), 1, 5000)
    doubled = launch.at({"parameters.births": 2 * launch.sliders["parameters.births"].start})
    assert doubled.ode.trajectory[-1].sum() == pytest.approx(2 * total)


def test_a_solve_can_be_given_up():
    def give_up():
        raise TimeoutError

    with pytest.raises(TimeoutError):
        Launch(fadeout.load(sir()), 1, 5000).at({"parameters.beta": 10}, give_up)


def test_sliders_start_from_the_settings_and_keep_the_scale():
    launch = Launch(fadeout.load(sir(), beta=0.8, scale=2), 1, 5000)
    moved = launch.at({"parameters.beta": 10, "initial.I": 3}).scenario.to_dict()
    assert (moved["parameters"]["beta"], moved["initial"]["I"], moved["scale"]) == (0.4, 3, 2)


@pytest.mark.parametrize(
    "graph",
    [nx.path_graph(2), nx.path_graph(7), nx.star_graph(5), nx.cycle_graph(1000), nx.empty_graph(30)],
    ids=str,
)
def test_patches_without_coordinates_do_not_overlap(graph):
    names = [str(node) for node in graph]
    towns = fadeout.load(scenario(names=names, mobility={"kind": "migrate", "rate": graph}))
    plan = arrange(towns, np.full(len(graph), 100.0))
    assert pdist(plan.centres).min() > 2 * 10 * plan.spacing > 0
    assert nx.utils.edges_equal(plan.edges.tolist(), graph.edges)


@pytest.mark.parametrize(
    "space",
    [{}, {"lattice": {"length": 10, "sites": 5}}, {"patches": {"x": [1, 1, 2], "y": 0}}],
    ids=["graph", "lattice", "map"],
)
def test_the_picture_follows_the_people(space):
    """The names would be broken mathtext."""
    source = scenario({"I -> R": "5 * I"}, names=["$\\oops{$", "$_$", "$^$"], initial={"I": "N / 2"}, **space)
    source["time"]["unit"] = "$\\oops$"
    run = live_run(source)
    picture = Picture(run.choice.small)

    def shown():
        pixels = imread(io.BytesIO(picture.png(run.frame)))[:, :700, :3]
        return [(abs(pixels - to_rgb(colour)).max(axis=2) < 0.01).any() for colour in (VERMILION, GREEN)]

    assert shown() == [True, False]
    run.step()
    assert shown() == [False, True]
