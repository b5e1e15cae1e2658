"""Solves the examples from their typed-out equations, with NumPy and SciPy alone. See README.md beside this file.

    python tests/expected/generate.py FOLDER

A model's state has the axes [compartment, patch] and, with commuters or a lattice, a last one for the current location.
Its last compartment counts the cases.
"""

import csv
import json
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

SOLVER = {"method": "DOP853", "rtol": 1e-11, "atol": 1e-14}


@dataclass
class Model:
    compartments: str
    patches: Sequence[str]
    start: Sequence  # without the cases
    derivative: Callable  # (t, *compartments) -> their derivatives, and the incidence
    times: np.ndarray
    disease_free: Sequence | None = None
    steps: Sequence[float] = ()  # times at which a rate is not smooth
    people_per_unit: float = 1  # on a lattice, where the state is a density

    def flat_derivative(self, t, y):
        return np.ravel(self.derivative(t, *y.reshape(self.initial.shape)[:-1]))

    @cached_property
    def initial(self):
        return np.array(np.broadcast_arrays(*self.start, 0), float)

    @cached_property
    def solution(self):
        """[time, compartment, patch], in people."""
        y, states = self.initial.ravel(), {0: self.initial.ravel()}
        for begin, end in pairwise([0, *self.steps, self.times[-1]]):
            times = np.union1d(self.times[(self.times > begin) & (self.times < end)], end)
            last = np.nextafter(end, begin)  # so that a stretch never sees the rates of the next
            result = solve_ivp(
                lambda t, y, last=last: self.flat_derivative(min(t, last), y), (begin, end), y, t_eval=times, **SOLVER
            )
            states |= zip(times, result.y.T, strict=True)
            y = result.y[:, -1]
        by_location = np.reshape([states[t] for t in self.times], (len(self.times), *self.initial.shape[:2], -1))
        return self.people_per_unit * by_location.sum(axis=-1)

    def rows(self):
        yield ["time", "patch", *self.compartments, "cases"]
        for time, state in zip(self.times, self.solution, strict=True):
            for patch, counts in zip(self.patches, state.T, strict=True):
                yield [f"{time:.8g}", patch, *(f"{count:.8g}" for count in counts)]

    @cached_property
    def infected(self):
        """Their positions in the flat state."""
        positions = np.arange(self.initial.size).reshape(len(self.initial), -1)
        return positions[[self.compartments.index(name) for name in "EI" if name in self.compartments]].ravel()

    @cached_property
    def next_generation(self):
        """F and V of van den Driessche and Watmough at t = 0, by complex-step differentiation."""
        state = np.array(np.broadcast_arrays(*self.disease_free, 0 * self.initial[0]), complex).ravel()
        nudges = 1e-30j * np.eye(len(state))[self.infected]
        jacobian = np.transpose([self.flat_derivative(0, state + nudge).imag / 1e-30 for nudge in nudges])
        F, cells = np.zeros((len(nudges),) * 2), self.initial[0].size
        F[:cells] = jacobian[-cells:]  # cases enter the first infected compartment
        return F, F - jacobian[self.infected]

    def r0(self):
        F, V = self.next_generation
        return abs(np.linalg.eigvals(np.linalg.solve(V, F))).max()

    def growth_rate(self):
        F, V = self.next_generation
        return np.linalg.eigvals(F - V).real.max()

    def outbreak_probability(self):
        """Of a multitype branching process. One case's chances u are the largest root of (1 − u) Fᵀu = Vᵀu."""
        F, V = self.next_generation
        u, previous = np.ones(len(F)), 0
        while abs(u - previous).max() > 1e-13:
            u, previous = np.linalg.solve(V.T + np.diag(F.T @ u), F.T @ u), u
        # A home's seeds are individuals, each at a location drawn independently.
        by_home = self.initial.ravel()[self.infected].reshape(-1, self.initial[0, 0].size)
        seeds = by_home.sum(axis=1)
        mean_u = (by_home * u.reshape(by_home.shape)).sum(axis=1) / np.maximum(seeds, 1)
        return 1 - np.prod((1 - mean_u) ** seeds)


def outputs(end):
    return np.linspace(0, end, 21)


def migration(rate, X):
    """The net gain of each patch, from per-capita rates [from, to]."""
    return X @ rate - rate.sum(axis=1) * X


def commuting(leave, back, X):
    """The net gain of each [home, location]. The diagonals of the rates cancel."""
    outward = leave * np.diag(X)[:, None] - back * X
    return outward - np.diag(outward.sum(axis=1))


def settled(leave, back, residents):
    """[home, location] at the equilibrium of commuting."""
    odds = np.eye(len(leave)) + leave / (back + np.eye(len(leave)))
    return np.array(residents)[:, None] * odds / odds.sum(axis=1, keepdims=True)


def centres(length, sites):
    """[patch, site], for one patch."""
    return (np.arange(sites)[None] + 0.5) * length / sites


def laplacian(u, h, absorbing=False):
    """By finite volumes. A ghost cell mirrors each end, with the opposite sign where it absorbs."""
    sign = -1 if absorbing else 1
    padded = np.concatenate([sign * u[:, :1], u, sign * u[:, -1:]], axis=1)
    return (padded[:, :-2] - 2 * u + padded[:, 2:]) / h**2


def sir():
    def derivative(t, S, I, R):
        incidence = 0.5 * S * I / (S + I + R)
        return -incidence, incidence - 0.25 * I, 0.25 * I, incidence

    return Model("SIR", ["town"], [[9990], 10, 0], derivative, outputs(200), [10_000, 0, 0])


def ring():
    rate = 0.01 * (np.roll(np.eye(100), 1, axis=1) + np.roll(np.eye(100), -1, axis=1))

    def derivative(t, S, I, R):
        incidence = 0.5 * S * I / 1000
        dS, dI, dR = (migration(rate, X) for X in (S, I, R))
        return dS - incidence, dI + incidence - 0.25 * I, dR + 0.25 * I, incidence

    seeds, times = 10 * (np.arange(100) % 10 == 0), np.array([0, 33, 67, 100, 133, 167, 200])
    return Model("SIR", [str(i) for i in range(1, 101)], [1000 - seeds, seeds, 0], derivative, times, [1000, 0, 0])


def cross_coupled():
    """Brauer et al. 2019, eq. 14.1."""
    beta, gamma, mu, N = 6e-4 * np.array([[1, 0.1], [0.1, 1]]), 52, 0.02, 1e6

    def derivative(t, S, I, R):
        incidence = S * (beta @ I)
        return mu * (N - S) - incidence, incidence - (gamma + mu) * I, gamma * I - mu * R, incidence

    return Model("SIR", "AB", [[85_000, 75_000], [400, 300], [914_600, 924_700]], derivative, outputs(30), [N, 0, 0])


def commuter(g=(0.01, 0.02, 0.03)):
    """Brauer et al. 2019, eqs. 14.27 and 14.28."""
    beta, kappa, gamma, mu = 0.025, np.array([3, 2, 1]), 1 / 25, 1 / (75 * 365)
    leave, back, residents = np.array(g)[:, None] * (1 - np.eye(3)) / 2, 0.05, 1500 * np.eye(3)

    def derivative(t, S, I, R):
        incidence = kappa * beta * S * I.sum(axis=0) / (S + I + R).sum(axis=0)
        dS, dI, dR = (commuting(leave, back, X) - mu * X for X in (S, I, R))
        return dS + mu * residents - incidence, dI + incidence - gamma * I, dR + gamma * I, incidence

    seeds = np.diag([10, 0, 0])
    S0 = settled(leave, back + mu, [1500] * 3)  # a traveller who dies is replaced at home
    return Model("SIR", "ABC", [residents - seeds, seeds, 0], derivative, outputs(1000), [S0, 0, 0])


def commuter_contacts():
    """Brauer et al. 2019, eqs. 14.4 and 14.5."""
    beta = np.array([[[0.10, 0.06], [0.02, 0.09]], [[0.05, 0.01], [0.12, 0.15]]])
    kappa, gamma, mu, residents = np.array([2, 1.5]), 0.1, 0.001, np.diag([4000, 1000])
    leave, back = np.array([[0, 0.05], [0.2, 0]]), np.array([[0, 0.5], [0.25, 0]])

    def derivative(t, S, I, R):
        incidence = kappa * S * np.einsum("ikj,kj->ij", beta, I) / (S + I + R).sum(axis=0)
        dS, dI, dR = (commuting(leave, back, X) - mu * X for X in (S, I, R))
        return dS + mu * residents - incidence, dI + incidence - gamma * I, dR + gamma * I, incidence

    start = [settled(leave, back, [4000, 992]), settled(leave, back, [0, 8]), 0]
    S0 = settled(leave, back + mu, [4000, 1000])
    return Model("SIR", "AB", start, derivative, outputs(400), [S0, 0, 0])


def lockdown():
    spokes, residents = np.array([[0, 1, 1], [1, 0, 0], [1, 0, 0]]), [50_000, 20_000, 3000]

    def derivative(t, S, E, I, R):
        contacts = 1 if t < 40.5 else 0.35 if t < 100 else 0.8
        leave = 0.02 * spokes * (not 30 <= t < 120)
        beta = 0.5 * contacts * (1 + 0.2 * np.cos(2 * np.pi * t / 365))
        incidence = beta * S * I.sum(axis=0) / (S + E + I + R).sum(axis=0)
        dS, dE, dR = (commuting(leave, 0.5, X) for X in (S, E, R))
        dI = commuting(0, 0.5, I)  # the ill only go home
        return dS - incidence + R / 200, dE + incidence - E / 3, dI + E / 3 - I / 5, dR + I / 5 - R / 200, incidence

    seeds, S0 = np.diag([0, 30, 0]), settled(0.02 * spokes, 0.5, residents)
    start, times = [np.diag(residents) - seeds, seeds, 0, 0], 5 * np.round(outputs(730) / 5)
    return Model("SEIR", ["capital", "port", "village"], start, derivative, times, [S0, 0, 0, 0], [30, 40.5, 100, 120])


def residence_time(p12=0.2, p21=0.2, end=600):
    """Brauer et al. 2019, sec. 14.4."""
    beta, gamma, p = np.array([0.3056, 0.1]), 1 / 6.5, np.array([[1 - p12, p12], [p21, 1 - p21]])

    def derivative(t, S, I, R):
        incidence = S * (p @ (beta * (I @ p) / ((S + I + R) @ p)))
        return -incidence, incidence - gamma * I, gamma * I, incidence

    return Model("SIR", ["high", "low"], [[999_900, 1e6], [100, 0], 0], derivative, outputs(end), [1e6, 0, 0])


def gravity():
    """The gravity-law SIR paper, eqs. 3.1 to 3.6."""
    beta, gamma, mu, pull = np.array([0.3, 0.2]), 0.143, 3.91e-5, 5e-7 / 10

    def derivative(t, S, I, R):
        N = S + I + R
        incidence = beta * S * I / N
        # X ** 1.2 has the slope 0 at X = 0, which a complex step would only approach.
        leaving = [pull * X * abs(X.real) ** 0.2 * N[::-1] ** 0.8 for X in (S, I, R)]
        dS, dI, dR = (flux[::-1] - flux - mu * X for flux, X in zip(leaving, (S, I, R), strict=True))
        return dS + mu * N - incidence, dI + incidence - gamma * I, dR + gamma * I, incidence

    start, times = [[59_980, 40_000], [20, 0], 0], 2 * np.round(outputs(300) / 2)
    return Model("SIR", "12", start, derivative, times, [[100_000 / 2] * 2, 0, 0])


def worm():
    """Hsu and Zee, sec. 4."""
    attack = np.array([[0.05, 0.04, 0.01], [0.02, 0.05, 0.005], [1e-4, 1e-4, 0.07]])

    def derivative(t, S, I):
        incidence = (attack @ I) * S / (S + I)
        return -incidence, incidence, incidence

    start, times = [[39_999, 25_000, 10_000], [1, 0, 0]], 2 * np.round(outputs(300) / 2)
    return Model("SI", ["homes", "campuses", "companies"], start, derivative, times)


def migration_chain(patches, N, beta, r, times):
    """Liebovitch and Schwartz 2004: from year 10 on, the infected move to the next patch."""
    gamma, mu, chain = 100, 0.02, np.eye(len(N), k=1)

    def derivative(t, S, I):
        incidence, onset = beta * S * I / N, 1 - np.exp(-max(t - 10, 0) / 0.1)
        return mu * N - incidence, incidence - gamma * I + migration(r * onset * gamma * chain, I), incidence

    return Model("SI", patches, [N * gamma / beta, N * mu / gamma], derivative, times, [N, 0], steps=[10])


def migration_onset():
    return migration_chain(["region", "newcomers"], np.array([1e6, 5e5]), np.array([1200, 1000]), 0.1, outputs(30))


def migration_wave():
    i, times = np.arange(20), np.array([0, 2.15, 4.3, 6.45, 8.55, 10.7, 12.85, 15])
    return migration_chain([str(k + 1) for k in i], 1e6 / 2**i, 1200 / 1.1**i, 0.002, times)


class LinearModel(Model):
    """Hsu and Zee's incidence ignores S until it runs out, so the solver starts afresh whenever it does."""

    @cached_property
    def pieces(self):
        pieces, begin, y = [], 0, self.initial.ravel()
        while begin < self.times[-1]:
            has_susceptibles = y[:2] > 0
            events = [self.exhaustion(patch) for patch in np.flatnonzero(has_susceptibles)]

            def derivative(t, y, S=has_susceptibles):
                return self.flat_derivative(t, np.concatenate([S, y[2:]]))

            piece = solve_ivp(derivative, (begin, self.times[-1]), y, events=events, dense_output=True, **SOLVER)
            pieces.append(piece.sol)
            begin, y = piece.t[-1], piece.y[:, -1].copy()
            y[:2] *= y[:2] > 1e-3  # what the root finder leaves
        return pieces

    @staticmethod
    def exhaustion(patch):
        def susceptibles(t, y):
            return y[patch]

        susceptibles.terminal = True
        return susceptibles

    def at(self, time):
        return next(piece for piece in self.pieces if time <= piece.t_max)(time).reshape(self.initial.shape)

    @cached_property
    def solution(self):
        return np.array([self.at(time) for time in self.times])

    def totals(self):
        """A peak lies where the susceptibles run out, or where dI/dt turns negative between two solver steps."""

        def slope(time, patch):
            return self.derivative(time, *self.at(time)[:-1])[1][patch]

        knots, peaks = np.concatenate([piece.ts for piece in self.pieces]), []
        for patch in range(2):
            turns = [
                brentq(slope, a, b, args=patch) for a, b in pairwise(knots) if slope(a, patch) > 0 > slope(b, patch)
            ]
            peaks.append(max(self.at(time)[1, patch] for time in [*knots, *turns]))
        return {"peak": peaks, "recovered_or_dead": list(self.solution[-1, 2:4].sum(axis=0))}


def air_travel(transmission=(1, 0.85), recovery=(0.7, 0.9), capacity=np.inf, end=300):
    """Hsu and Zee, eq. 3. Past the hospitals' capacity, recovery slows to 0.7."""
    transmission, recovery, death = np.array(transmission), np.array(recovery), np.array([0.2, 0.05])
    flights = np.array([[0, 1e-5], [0, 0]])

    def derivative(t, S, I, R, D):
        incidence = transmission * I * (S.real > 0)
        recoveries = (recovery + (0.7 - recovery) * I / (I.real + capacity)) * I
        return -incidence, incidence - recoveries - death * I + migration(flights, I), recoveries, death * I, incidence

    start = [[1e9 - 10, 1e8], [10, 0], 0, 0]
    return LinearModel("SIRD", ["source", "neighbour"], start, derivative, outputs(end), [[1e9, 1e8], 0, 0, 0])


def heat():
    """Brauer et al. 2019, eq. 14.10."""

    def derivative(t, u):
        return 0.5 * laplacian(u, 0.2, absorbing=True), 0 * u

    start = [100 * np.pi * np.sin(np.pi * centres(10, 50) / 10)]
    return Model("u", ["tube"], start, derivative, outputs(20), people_per_unit=0.2)


def fisher():
    """Brauer et al. 2019, eq. 14.13."""

    def derivative(t, u):
        return laplacian(u, 0.25) + u * (1 - u / 100), u

    return Model("u", ["coast"], [100 * (centres(100, 400) < 5)], derivative, outputs(40), people_per_unit=0.25)


def endemic_diffusion():
    """Brauer et al. 2019, eq. 14.20."""
    Lambda, mu, beta, alpha, D, h = 4, 0.02, 0.004, 0.3, 0.5, 0.5

    def derivative(t, S, I):
        incidence = beta * S * I
        dS, dI = (D * laplacian(X, h) - mu * X for X in (S, I))
        return dS + Lambda - incidence, dI + incidence - alpha * I, incidence

    seeds = 5 * (centres(50, 100) < 2)
    return Model("SI", ["valley"], [200 - seeds, seeds], derivative, outputs(200), [Lambda / mu, 0], people_per_unit=h)


def rabies():
    """Brauer et al. 2019, eq. 14.21."""

    def derivative(t, S, I):
        incidence = 0.005 * S * I
        return -incidence, laplacian(I, 0.5) + incidence - 0.5 * I, incidence

    seeds = 20 * (centres(200, 400) < 2)
    return Model("SI", ["range"], [200 - seeds, seeds], derivative, outputs(80), [200, 0], people_per_unit=0.5)


def two_regions():
    """Blyuss 2005, eq. 8. Travellers land evenly, and a unit of the paper's is 100 people."""

    def derivative(t, S, I, R):
        incidence = 0.5 * S * I
        dS, dI, dR = (laplacian(X, 1) + 0.2 * (X.mean(axis=1, keepdims=True)[::-1] - X) for X in (S, I, R))
        return dS - incidence, dI + incidence - 0.5 * I, dR + 0.5 * I, incidence

    bump = 2.5 * (abs(centres(100, 100)[0] - 50) < 5)
    start = [[bump, np.full(100, 0.5)], [bump, np.zeros(100)], 0]
    return Model("SIR", "12", start, derivative, outputs(40), [0.5, 0, 0], people_per_unit=100)


def models():
    """By the example's name. Each is solved when first read."""
    makers = [sir, ring, cross_coupled, commuter, commuter_contacts, lockdown, residence_time, gravity, worm]
    makers += [migration_onset, migration_wave, air_travel, heat, fisher, endemic_diffusion, rabies, two_regions]
    return {make.__name__.replace("_", "-"): make() for make in makers} | {
        "overload": air_travel(capacity=2000, end=400)
    }


def values(examples):
    """The contents of values.json."""
    found = {}
    for name in ("sir", "commuter", "commuter-contacts", "residence-time", "air-travel", "ring", "lockdown"):
        model = examples[name]
        found[name] = {"r0": model.r0(), "growth_rate": model.growth_rate()}
        found[name]["outbreak_probability"] = model.outbreak_probability()
    for name in ("cross-coupled", "gravity", "endemic-diffusion", "two-regions", "migration-onset", "rabies"):
        found[name] = {"r0": examples[name].r0()}
    found["cross-coupled"]["growth_rate"] = examples["cross-coupled"].growth_rate()
    found["commuter"]["r0_fig_b"] = commuter(g=(0.07, 0.03, 0.04)).r0()

    found["residence-time"]["final_sizes"] = []
    for p12, p21 in [(0.2, 0.2), (0.05, 0.05), (0.5, 0.5), (0.2, 0), (0, 0)]:
        model = residence_time(p12, p21, end=3000)
        row = {"p12": p12, "p21": p21, "r0": model.r0(), "ever_infected": list(1e6 - model.solution[-1, 0])}
        found["residence-time"]["final_sizes"].append(row)

    found["air-travel"] |= examples["air-travel"].totals()
    found["air-travel"]["simulation_2"] = air_travel((1, 0.851), (0.75, 0.8), end=2850).totals()
    found["overload"] = examples["overload"].totals()

    # A pulled front moves at 2 √(D · growth rate), and leaves the share s with s − 1 = ln(s) / R0 uninfected.
    found["fisher"] = {"wave_speed": 2 * np.sqrt(1 * 1)}
    found["rabies"]["wave_speed"] = 2 * np.sqrt(1 * examples["rabies"].growth_rate())
    found["rabies"]["share_spared"] = brentq(lambda s: s - 1 - np.log(s) / found["rabies"]["r0"], 1e-9, 0.9)
    return found


def write(folder):
    folder.mkdir(parents=True, exist_ok=True)
    examples = models()
    for name, model in examples.items():
        with (folder / f"{name}.csv").open("w", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows(model.rows())
    (folder / "values.json").write_text(json.dumps(values(examples), indent=1) + "\n")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit("usage: python tests/expected/generate.py FOLDER")
    write(Path(sys.argv[1]))
