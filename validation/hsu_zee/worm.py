"""Section 4: a worm that crosses between networks though no machine moves, and Slammer's logistic growth."""

from collections.abc import Iterator

import numpy as np

import fadeout
from fadeout.figures.style import BLUE, GREY, SKY, count_ticks
from meanfield.papers.hsu_zee import logistic, worm_solution
from validation.harness import Claim, Study
from validation.hsu_zee.countries import ROUNDING, SOLVER_ERROR, counts, largest_error, solved

MACHINES = np.array([40_000.0, 25_000, 10_000])
# [from, to], as the paper has it. The scenario's matrix is the transpose.
ATTACKS = np.array([[0.05, 0.02, 1e-4], [0.04, 0.05, 1e-4], [0.01, 0.005, 0.07]])
DOUBLING, TOTAL = 8.5, 75_000
SLAMMER_RATE = np.log(2) / DOUBLING


def claims(study: Study) -> Iterator[Claim]:
    networks = solved("worm")
    yield from _firewalls(networks)
    # Slammer chose addresses at random, so each network drew attacks in proportion to its size.
    attack = np.outer(SLAMMER_RATE * MACHINES / TOTAL, np.ones(3)).tolist()
    scenario = fadeout.load("worm", attack=attack, **{"time.end": 600})
    ensemble = fadeout.simulate(scenario, study.size(1000, 200), seed=4, engine="exact", keep=20)
    yield from _slammer(ensemble)
    _draw(study, networks, ensemble)


def _firewalls(solution: fadeout.Solution) -> Iterator[Claim]:
    people = counts(solution)
    typed = worm_solution(ATTACKS, MACHINES, np.array([1.0, 0, 0]), solution.scenario.times)
    yield Claim.below("Three networks, relative error", SOLVER_ERROR, largest_error(people[..., 1], typed))
    yield Claim.below("No machine moves (change in a network's size)", ROUNDING, largest_error(people.sum(2), MACHINES))
    growth = fadeout.analyze(solution.scenario).growth_rate
    largest = np.linalg.eigvals(ATTACKS).real.max()
    yield Claim.near("Growth rate is the attack matrix's largest eigenvalue", largest, growth, relative=ROUNDING)
    last = solution.scenario.patches[(people[..., 1] < MACHINES / 2).sum(axis=0).argmax()]
    yield Claim.equal("The last network to be half infected", "companies", last)
    sealed = ATTACKS.copy()
    sealed[:2, 2] = 0
    infected = counts(solved("worm", attack=sealed.T.tolist()))[-1, 2, 1]
    yield Claim.equal("Machines infected behind a perfect firewall", 0, infected)


def _slammer(ensemble: fadeout.Ensemble) -> Iterator[Claim]:
    growth = fadeout.analyze(ensemble.scenario).growth_rate
    yield Claim.near("Slammer: seconds to double", DOUBLING, growth and np.log(2) / growth, relative=ROUNDING)
    curve = logistic(SLAMMER_RATE, TOTAL, 1, ensemble.scenario.times)
    error = largest_error(counts(ensemble.ode)[..., 1].sum(axis=1), curve)
    yield Claim.below("Slammer: the total is logistic, relative error", SOLVER_ERROR, error)
    # In the stochastic model, the time to the last infection is a sum of exponential waiting times.
    infected = np.arange(1, TOTAL)
    waits = 1 / (SLAMMER_RATE * infected * (1 - infected / TOTAL))
    standard_error = np.sqrt(np.sum(waits**2) / ensemble.runs)
    seconds = ensemble.outcomes["peak_time"].mean()
    yield Claim.near("Slammer: mean seconds to the last machine", waits.sum(), seconds, absolute=4 * standard_error)
    yield Claim.equal("Slammer: fewest infected after 10 minutes", TOTAL, int(ensemble.outcomes["peak"].min()))


def _draw(study: Study, networks: fadeout.Solution, slammer: fadeout.Ensemble) -> None:
    times = slammer.scenario.times
    runs = slammer.trajectories.groupby(["time", "run"])["I"].sum().unstack().to_numpy()
    with study.figure("hsu-zee-worm") as figure:
        left, right = figure.subplots(1, 2)
        left.plot(networks.scenario.times, 100 * counts(networks)[..., 1] / MACHINES, label=networks.scenario.patches)
        left.set(title="Three networks, one behind firewalls", ylabel="infected machines (%)")
        right.plot(times, runs, color=SKY, linewidth=0.6)[0].set_label(f"{runs.shape[1]} runs")
        right.plot(times, counts(slammer.ode)[..., 1].sum(axis=1), color=BLUE, linewidth=2.5, label="ODE")
        right.plot(times[::4], logistic(SLAMMER_RATE, TOTAL, 1, times[::4]), ".", color=GREY, label="logistic curve")
        right.set(title="Slammer: doubling in 8.5 s", ylabel="infected machines")
        count_ticks(right.yaxis, 5)
        for axes in (left, right):
            axes.set(xlabel="time (second)", xlim=(0, 300))
            axes.legend(loc="upper left")
