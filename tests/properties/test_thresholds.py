"""Random compartment models: thresholds follow the dynamics, and not the names, the order or what is listed."""

from dataclasses import dataclass, field

import numpy as np
import pytest
from scipy.linalg import expm

import fadeout
from tests.support import scenario

SEEDS = range(40)
NUMBERS = ("r0", "growth_rate", "r_effective", "initial_growth_rate", "type_reproduction_number")


@dataclass
class Model:
    """Flows as data, from which a scenario and the frozen linear system are built apart."""

    initial: dict = field(default_factory=dict)
    infected: list = field(default_factory=list)
    outside: list = field(default_factory=list)
    moves: dict = field(default_factory=dict)  # (source, target): the rate per person
    contacts: dict = field(default_factory=dict)  # (source, target): the transmission rate of each infectious kind
    shedding: dict = field(default_factory=dict)  # target: the rate of each kind

    def people(self):
        return sum(count for name, count in self.initial.items() if name not in self.outside)

    def written(self, names, order, listed, divisor="N"):
        def weighted(rates):
            return " + ".join(f"{rate} * {names[name]}" for name, rate in rates.items())

        flows = {}
        for (source, target), rate in self.moves.items():
            flows[names[source], names.get(target, "")] = [f"{rate} * {names[source]}"]
        for (source, target), rates in self.contacts.items():
            terms = flows.setdefault((names[source], names[target]), [])
            terms.append(f"{names[source]} * ({weighted(rates)}) / {divisor}")
        flows |= {("", names[target]): [weighted(rates)] for target, rates in self.shedding.items()}
        return scenario(
            {" -> ".join(ends): " + ".join(terms) for ends, terms in flows.items()},
            [names[name] for name in order],
            [names[name] for name in listed],
            population=self.people(),
            initial={names[name]: count for name, count in self.initial.items()},
            disease={"not_in_population": [names[name] for name in self.outside]},
        )

    def frozen_growth(self):
        """Per unit time, of the seeds' descendants, long after the start."""
        at = {name: position for position, name in enumerate(self.infected)}
        rates = np.zeros((len(at), len(at)))
        for (source, target), rate in self.moves.items():
            if source in at:
                rates[at[source], at[source]] -= rate
                if target in at:
                    rates[at[target], at[source]] += rate
        gains = [(target, each, 1) for target, each in self.shedding.items()]
        gains += [
            (target, each, self.initial[source] / self.people()) for (source, target), each in self.contacts.items()
        ]
        for target, each, share in gains:
            for name, rate in each.items():
                rates[at[target], at[name]] += share * rate
        counts, step = np.array([self.initial[name] for name in at], float), expm(50 * rates)
        for _ in range(400):
            counts = step @ (counts / counts.sum())
        return np.log(counts.sum()) / 50


def random_model(seed):
    random, model = np.random.default_rng(seed), Model()

    def rate(low, high):
        return round(random.uniform(low, high), 4)

    def perhaps(probability=0.5):
        return random.random() < probability

    groups, is_shared = range(random.integers(1, 4)), {name: perhaps(0.4) for name in "EIR"}
    has_latency, has_carriers, relapses, wanes, has_reinfection = (perhaps(each) for each in (0.6, 0.4, 0.3, 0.3, 0.3))
    entries, infectious = {}, set()
    for group in groups:
        S = f"S{group}"
        E, I, R = (name if is_shared[name] else f"{name}{group}" for name in "EIR")
        model.initial |= {S: int(random.integers(1000, 9000)), I: 0, R: 0}
        entries[S] = E if has_latency else I
        model.moves[I, R], model.moves[I, "D"] = rate(0.1, 0.3), rate(0.01, 0.05)
        model.infected += [I]
        infectious.add(I)
        if has_latency:
            model.moves[E, I], model.initial[E] = rate(0.1, 0.5), 0
            model.infected += [E]
        if has_latency and has_carriers:
            model.moves[E, "A"], model.moves["A", R], model.initial["A"] = rate(0.1, 0.3), rate(0.1, 0.3), 0
            model.infected += ["A"]
            infectious.add("A")
        if relapses:
            model.moves[R, I], model.moves[R, None] = rate(0.01, 0.05), rate(0.02, 0.1)
            model.infected += [R]
        elif perhaps():
            model.initial[R] = int(random.integers(0, 9000))
        if wanes:
            model.moves[R, S] = rate(0.01, 0.05)
    model.initial |= {"D": 0, min(infectious - {"A"}): 3}
    model.outside.append("D")
    direct = sorted(infectious)
    if perhaps(0.35):
        model.initial |= {"U": int(random.integers(5000, 50_000)), "V": 0}
        model.contacts["U", "V"] = {name: rate(0.05, 0.3) for name in direct}
        model.moves["V", "U"], model.outside, model.infected = (
            rate(0.1, 0.3),
            [*model.outside, "U", "V"],
            [*model.infected, "V"],
        )
        direct = ["V", *direct] if perhaps(0.3) else ["V"]
    elif perhaps(0.3):
        model.shedding["W"], model.initial["W"] = {name: rate(0.2, 1) for name in direct}, 0
        model.moves["W", None], model.outside, model.infected = (
            rate(0.3, 1),
            [*model.outside, "W"],
            [*model.infected, "W"],
        )
        direct = ["W", *direct] if perhaps() else ["W"]
    for S, entry in entries.items():
        model.contacts[S, entry] = {name: rate(0.05, 0.5) for name in direct}
    if has_reinfection and not relapses:
        R = "R" if is_shared["R"] else "R0"
        model.contacts[R, entries["S0"]] = {name: rate(0.005, 0.04) for name in direct}
    model.infected = list(dict.fromkeys(model.infected))
    return model


def as_given(model):
    names = {name: name for name in model.initial}
    return fadeout.analyze(model.written(names, list(names), model.infected))


def test_the_models_lie_on_both_sides_of_the_threshold():
    growth = [random_model(seed).frozen_growth() for seed in SEEDS]
    assert min(sum(each > 0 for each in growth), sum(each < 0 for each in growth)) >= len(SEEDS) / 4


@pytest.mark.parametrize("seed", SEEDS)
def test_r_effective_crosses_one_where_the_frozen_infection_grows(seed):
    model = random_model(seed)
    analysis, growth = as_given(model), model.frozen_growth()
    assert np.sign(analysis.r_effective - 1) == np.sign(growth)
    assert analysis.initial_growth_rate == pytest.approx(growth, abs=1e-6)
    if analysis.r0 is not None:
        assert np.sign(analysis.r0 - 1) == np.sign(analysis.growth_rate)
        assert np.sign(analysis.r0 - 1) == np.sign((analysis.type_reproduction_number or analysis.r0) - 1)


@pytest.mark.parametrize("seed", SEEDS)
def test_names_order_and_listing_change_no_threshold(seed):
    model, random = random_model(seed), np.random.default_rng([seed, 1])
    names = dict(zip(model.initial, (f"x{number}" for number in random.permutation(99)), strict=False))
    seeded = [name for name in model.infected if model.initial[name]]
    listed = [name for name in model.infected if name in seeded or random.random() < 0.5]
    everyone = " + ".join(names[name] for name in model.initial if name not in model.outside)
    shuffled = model.written(names, random.permutation(list(names)), listed, f"({everyone})")
    shuffled["flows"] = dict(reversed(shuffled["flows"].items()))
    one, other = as_given(model), fadeout.analyze(shuffled)
    for name in (*NUMBERS, "outbreak_probability"):
        expected = getattr(one, name)
        assert getattr(other, name) == (expected and pytest.approx(expected, rel=1e-8, abs=1e-10)), name
