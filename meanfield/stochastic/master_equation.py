"""The master equation of a small population: exact distributions by sparse linear systems."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from meanfield.analysis.invasion import Invasion, spontaneous
from meanfield.analysis.spectra import UNCERTIFIED, NoAnswer
from meanfield.analysis.traits import require_homogeneous
from meanfield.matrices import LinearMap, Matrix, factorised_m_matrix, reachable
from meanfield.stochastic.markov_chain import MarkovChain, StateSpace, relevant_rows
from meanfield.stochastic.transitions import Transitions
from patchmodel.arrays import Bools, Floats

# LU fill-in grows with the dimension of the state space, most of all if the infection can recur.
_MOST_STATES = 200_000
_MOST_STATES_PAST_TWO_COUNTS = 20_000
_MOST_RECURRING_STATES_PAST_FOUR_COUNTS = 5000
_MOST_POWER_ITERATIONS = 500
_NEGLIGIBLE, _UNDERFLOW = 1e-10, 1e-200  # probabilities
_MOST_CELLS = 1000
_TRUNCATION_ERROR = 1e-7  # share of the time spent at the bound on births
_MOST_EFFORT = 2e9  # multiplications: several seconds
_EFFORT_OF_A_ROUND = 2e4  # beside those of its solution
_REMAINDER = 1e-12


class _AbsorbingChain:
    """Occupation times before absorption. A state is transient if a case or extinction can still follow."""

    def __init__(self, chain: MarkovChain) -> None:
        self.chain, self._rates = chain, Matrix(chain.cases + chain.others)
        is_extinct = chain.infected == 0
        self._can_die = reachable(self._rates.T, np.flatnonzero(is_extinct))
        is_transient = ~is_extinct & (self._can_die | reachable(self._rates.T, np.flatnonzero(chain.cases.sum(axis=1))))
        self.transient, self.absorbing = np.flatnonzero(is_transient), np.flatnonzero(~is_transient)
        if not (is_transient.any() and reachable(self._rates.T, self.absorbing).all()):
            raise NoAnswer("the infection goes on for ever")

    def require_extinction(self) -> None:
        if not self._can_die.all():
            raise NoAnswer("some of the infected can stay so for ever")

    def _leaving(self, rates: Matrix) -> Matrix:
        """[to, from]: minus the generator on the transient states, with only these rates off its diagonal."""
        return Matrix((sparse.diags_array(self._rates.sum(axis=1)) - rates.T)[self.transient][:, self.transient])

    def _absorption(self, rates: Matrix) -> Floats:
        return np.asarray(rates[self.transient][:, self.absorbing].sum(axis=1))

    @cached_property
    def time_spent(self) -> Floats:
        return self.time_from(self.chain.start[self.transient])

    @property
    def duration(self) -> float:
        return _finite(self.time_spent.sum())

    def share_of_time(self, marks: Bools) -> float:
        return float(self.time_spent / self.duration @ marks[self.transient])

    @cached_property
    def time_from(self) -> LinearMap:
        """The time spent in each transient state, as a function of the initial distribution.

        An infection may outlast 10¹⁶ events, and plain elimination then loses every digit. So the most visited state
        is taken out. Excursions from it are short, and their probability of absorption is a sum of positive terms.
        """
        leaving, start = self._leaving(self._rates), self.chain.start[self.transient]
        if len(self.transient) < 2 or not self._can_recur:
            return factorised_m_matrix(leaving).solve
        damped = factorised_m_matrix(Matrix(leaving + 1e-9 * sparse.diags_array(leaving.diagonal())))
        hub = int((damped.solve(start) * leaving.diagonal()).argmax())
        rest = np.delete(np.arange(len(start)), hub)
        away, absorption = factorised_m_matrix(leaving[rest][:, rest]).solve, self._absorption(self._rates)
        excursion = away(-leaving[rest][:, [hub]].toarray().ravel())
        returning, loss = -leaving[[hub]][:, rest].toarray().ravel(), absorption[hub] + excursion @ absorption[rest]

        def solve(start: Floats) -> Floats:
            before = away(start[rest])
            with np.errstate(all="ignore"):
                at_hub = (start[hub] + returning @ before) / loss
                return np.insert(before + at_hub * excursion, hub, at_hub)

        return solve

    @cached_property
    def _can_recur(self) -> bool:
        """Whether any case lies on a cycle of states."""
        _, component = connected_components(self._rates, connection="strong")
        origin, target = self.chain.cases.nonzero()
        return bool((component[origin] == component[target]).any())

    def final_size_distribution(self) -> Floats:
        """By number of cases. Each round follows the runs to their next case, or to their end."""
        chain, until_next_case = self.chain, factorised_m_matrix(self._leaving(self.chain.others))
        most = int(_MOST_EFFORT / (until_next_case.nnz + _EFFORT_OF_A_ROUND))
        too_many = NoAnswer(f"runs can have more than {most:,} cases, which are too many to follow one by one")
        onward, absorption = chain.cases[self.transient].T, self._absorption(chain.others)
        if self._can_recur and not (onward @ self.time_spent).sum() < most / 10:
            raise too_many
        arriving, distribution = chain.start, list[float]()
        while arriving.sum() > _REMAINDER:
            if len(distribution) > most:
                raise too_many
            spent = until_next_case.solve(arriving[self.transient])
            distribution.append(arriving[self.absorbing].sum() + spent @ absorption)
            arriving = onward @ spent
        return np.array(distribution)

    def quasi_stationary(self) -> tuple[Floats, float]:
        """The leading eigenvector of `time_from`, and its eigenvalue, the mean time to extinction."""
        size, scale = len(self.transient), self.duration
        if size < 20:
            values, vectors = np.linalg.eig(np.array([self.time_from(unit) / scale for unit in np.eye(size)]).T)
        else:
            operator = LinearOperator((size, size), matvec=lambda start: self.time_from(start) / scale, dtype=float)
            try:
                values, vectors = eigs(operator, k=1, v0=self.time_spent / scale, tol=1e-12)
            except ArpackError:
                raise NoAnswer(UNCERTIFIED) from None
        distribution = np.abs(vectors[:, values.real.argmax()])
        # Power iterations clean the far tails, until the Collatz–Wielandt bounds meet.
        for _ in range(_MOST_POWER_ITERATIONS):
            distribution /= distribution.sum()
            times = self.time_from(distribution)
            mean_time, is_held = _finite(times.sum()), distribution > _UNDERFLOW
            ratios = times[is_held] / distribution[is_held]
            is_likely = times[is_held] > _NEGLIGIBLE * mean_time  # states that are left for good only fade
            if ratios.max() < (1 + 1e-7) * min(ratios[is_likely].min(), mean_time):
                return distribution, mean_time
            distribution = times
        raise NoAnswer(UNCERTIFIED)


def _finite(time: float) -> float:
    if not time < 1e290:
        raise NoAnswer("the infection can last for ever, or for over 1e290 units of time")
    return float(time)


@dataclass(frozen=True, eq=False)
class QuasiStationary:
    """The limiting distribution conditional on non-extinction."""

    infected: Floats  # the probability of each number of infected in the population
    means: dict[str, float]  # of each compartment in the chain, over all patches
    mean_extinction_time: float  # from this distribution; the time is exponential


class MasterEquation:
    """Building it counts the states first, and refuses at once where they are too many."""

    def __init__(self, invasion: Invasion) -> None:
        self._invasion = invasion
        system, process = invasion.system, invasion.process
        invasion.require_infected()
        require_homogeneous(process.traits)
        self._rows = relevant_rows(system)
        if len(self._rows) * system.shape[1] > _MOST_CELLS:
            raise NoAnswer(f"the master equation takes at most {_MOST_CELLS:,} counts and {_MOST_STATES:,} states")
        if len(process.timeline) > 1:
            raise NoAnswer("the master equation is solved only for rates that do not vary in time")
        if process.cases_row in self._rows:
            raise NoAnswer("the master equation is solved only for rates that do not depend on `cases`")
        if spontaneous(process, [flow for flow in process.flows if process.infects(flow)], process.infected):
            raise NoAnswer("cases can arise with nobody infected, so extinction is never final")
        if not process.start[list(process.infected)].any():
            raise NoAnswer("nobody is infected at the start")
        transitions = Transitions(system)
        self._space = StateSpace(system, transitions, self._rows)
        while True:  # Births are unbounded, so widen the truncation until it is almost never reached.
            self._check_size()
            self._absorbing_chain = _AbsorbingChain(MarkovChain.of(system, transitions, self._space))
            is_truncated = self._absorbing_chain.chain.is_truncated
            if not is_truncated.any() or self._absorbing_chain.share_of_time(is_truncated) < _TRUNCATION_ERROR:
                break
            self._space.headroom *= 2

    def _check_size(self) -> None:
        space = self._space
        limit = _MOST_STATES if space.dimensions <= 2 else _MOST_STATES_PAST_TWO_COUNTS
        if space.dimensions > 4 and self._invasion.is_replenished:
            limit = _MOST_RECURRING_STATES_PAST_FOUR_COUNTS
        if space.log_size > math.log(limit + 0.5):
            digits = space.log_size / math.log(10)
            size = f"{10**digits:,.0f}" if digits < 9 else f"about 1e{digits:.0f}"
            where = f" where {space.dimensions:,} counts vary" if limit < _MOST_STATES else ""
            births = " with room for births" if space.headroom > 1 else ""
            raise NoAnswer(f"the master equation takes at most {limit:,} states{where}, not {size}{births}")

    def final_size_law(self) -> Floats:
        """The probability of each number of cases, seeds excluded."""
        return self._absorbing_chain.final_size_distribution()

    def mean_extinction_time(self) -> float:
        self._absorbing_chain.require_extinction()
        return self._absorbing_chain.duration

    def quasi_stationary(self) -> QuasiStationary:
        self._invasion.require_replenished()
        self._absorbing_chain.require_extinction()
        distribution, mean_time = self._absorbing_chain.quasi_stationary()
        chain, transient = self._absorbing_chain.chain, self._absorbing_chain.transient
        rows, means = self._space.cells // self._invasion.system.shape[1], distribution @ chain.counts[transient]
        names = np.array(self._invasion.process.compartments)
        by_compartment = {str(name): float(means[names[rows] == name].sum()) for name in names[self._rows]}
        prevalence = chain.counts[transient] @ np.isin(rows, self._invasion.process.infected_people)
        infected = np.bincount(prevalence.astype(np.int64), distribution).astype(float)
        return QuasiStationary(infected, by_compartment, mean_time)
