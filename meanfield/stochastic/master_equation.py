"""The master equation of a small population: exact distributions by sparse linear systems."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import LinearOperator, SuperLU, eigs, splu

from meanfield.analysis.spectra import NoAnswer
from meanfield.analysis.traits import require_alike
from meanfield.matrices import LinearMap, Matrix, reachable
from meanfield.stochastic.branching import Branching
from meanfield.stochastic.jumps import Jumps
from meanfield.stochastic.markov_chain import Census, Chain, relevant_rows
from patchmodel.arrays import Bools, Floats

_EFFORT_OF_A_LAW = 2e9  # multiplications: several seconds
_EFFORT_OF_A_ROUND = 2e4  # beside those of its solution
_REMAINDER = 1e-12


class Course:
    """How long the chain stays in each *live* state: one from which a case or the end of the infection is to come."""

    def __init__(self, chain: Chain) -> None:
        self.chain, self._rates = chain, Matrix(chain.cases + chain.others)
        is_extinct = chain.infected == 0
        self._can_die = reachable(self._rates.T, np.flatnonzero(is_extinct))
        is_live = ~is_extinct & (self._can_die | reachable(self._rates.T, np.flatnonzero(chain.cases.sum(axis=1))))
        self.live, self.over = np.flatnonzero(is_live), np.flatnonzero(~is_live)
        if not (is_live.any() and reachable(self._rates.T, self.over).all()):
            raise NoAnswer("the infection goes on for ever")

    def require_extinction(self) -> None:
        if not self._can_die.all():
            raise NoAnswer("some of the infected can stay so for ever")

    def _leaving(self, rates: Matrix) -> Matrix:
        """[to, from]: minus the generator on the live states, in which only these rates lead to other live states."""
        return Matrix((sparse.diags_array(self._rates.sum(axis=1)) - rates.T)[self.live][:, self.live])

    def _ending(self, rates: Matrix) -> Floats:
        return np.asarray(rates[self.live][:, self.over].sum(axis=1))

    @cached_property
    def time_spent(self) -> Floats:
        return self.time_from(self.chain.start[self.live])

    @property
    def duration(self) -> float:
        return _countable(self.time_spent.sum())

    def share_of_time(self, marks: Bools) -> float:
        return float(self.time_spent / self.duration @ marks[self.live])

    @cached_property
    def time_from(self) -> LinearMap:
        """The time spent in each live state, given where runs start.

        An infection may outlast 10¹⁶ events, and plain elimination then loses every digit. So the most visited state
        is taken out. Trips from it are short, and the chance that one ends the infection is a sum of positive terms.
        """
        leaving, start = self._leaving(self._rates), self.chain.start[self.live]
        if len(self.live) < 2 or not self._can_recur:
            return _without_pivoting(leaving).solve
        damped = _without_pivoting(Matrix(leaving + 1e-9 * sparse.diags_array(leaving.diagonal())))
        hub = int((damped.solve(start) * leaving.diagonal()).argmax())
        rest = np.delete(np.arange(len(start)), hub)
        away, ending = _without_pivoting(leaving[rest][:, rest]).solve, self._ending(self._rates)
        trip = away(-leaving[rest][:, [hub]].toarray().ravel())
        returning, loss = -leaving[[hub]][:, rest].toarray().ravel(), ending[hub] + trip @ ending[rest]

        def solve(start: Floats) -> Floats:
            before = away(start[rest])
            with np.errstate(all="ignore"):
                at_hub = (start[hub] + returning @ before) / loss
                return np.insert(before + at_hub * trip, hub, at_hub)

        return solve

    @cached_property
    def _can_recur(self) -> bool:
        """Whether any case lies on a cycle of states."""
        _, component = connected_components(self._rates, connection="strong")
        origin, target = self.chain.cases.nonzero()
        return bool((component[origin] == component[target]).any())

    def final_size_law(self) -> Floats:
        """[cases]: the chance of so many. Each round follows the runs to their next case, or to their end."""
        chain, until_next_case = self.chain, _without_pivoting(self._leaving(self.chain.others))
        most = int(_EFFORT_OF_A_LAW / (until_next_case.nnz + _EFFORT_OF_A_ROUND))
        too_many = NoAnswer(f"runs can have more than {most:,} cases, which are too many to follow one by one")
        onward, ending = chain.cases[self.live].T, self._ending(chain.others)
        if self._can_recur and not (onward @ self.time_spent).sum() < most / 10:
            raise too_many
        arriving, law = chain.start, list[float]()
        while arriving.sum() > _REMAINDER:
            if len(law) > most:
                raise too_many
            spent = until_next_case.solve(arriving[self.live])
            law.append(arriving[self.over].sum() + spent @ ending)
            arriving = onward @ spent
        return np.array(law)

    def lasting_law(self) -> tuple[Floats, float]:
        """[live state]: the leading eigenvector of `time_from`; and its eigenvalue, the mean time to extinction."""
        size, scale = len(self.live), self.duration
        if size < 20:
            values, vectors = np.linalg.eig(np.array([self.time_from(unit) / scale for unit in np.eye(size)]).T)
        else:
            operator = LinearOperator((size, size), matvec=lambda law: self.time_from(law) / scale, dtype=float)
            values, vectors = eigs(operator, k=1, v0=self.time_spent / scale, tol=1e-12)
        law = self.time_from(np.abs(vectors[:, values.real.argmax()]) / scale)  # one more round cleans the far tails
        law /= law.sum()
        return law, _countable(self.time_from(law).sum())


def _without_pivoting(leaving: Matrix) -> SuperLU:
    """So the factors of such a matrix keep their signs, and tiny chances keep their digits."""
    options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
    return splu(sparse.csc_array(leaving), **options)


def _countable(time: float) -> float:
    if not time < 1e290:
        raise NoAnswer("the infection can last for ever, or for over 1e290 units of time")
    return float(time)


# The more counts vary, the more the factors of the chain's matrix fill up; most of all if the infection can recur.
MOST_STATES = 200_000
_MOST_STATES_PAST_TWO_COUNTS = 20_000
_MOST_RECURRING_STATES_PAST_FOUR_COUNTS = 5000
_MOST_CELLS = 1000
_RARELY_FULL = 1e-7  # of the time


@dataclass(frozen=True, eq=False)
class QuasiStationary:
    """The law of the runs in which the infection has lasted for a long time."""

    infected: Floats  # [number of infected]: its chance
    means: dict[str, float]  # of each followed state, over all patches
    mean_extinction_time: float  # from this law; the wait is exponential


class MasterEquation:
    """Building it counts the states first, and refuses at once where they are too many."""

    def __init__(self, branching: Branching) -> None:
        self._invasion = invasion = branching.invasion
        system, process = invasion.system, invasion.process
        invasion.require_infected()
        require_alike(process.traits)
        self._rows = relevant_rows(system)
        if len(self._rows) * system.shape[1] > _MOST_CELLS:
            raise NoAnswer(f"the master equation takes at most {_MOST_CELLS:,} counts and {MOST_STATES:,} states")
        if len(process.timeline) > 1:
            raise NoAnswer("the master equation is solved only for rates that do not vary in time")
        if process.cases_row in self._rows:
            raise NoAnswer("the master equation is solved only for rates that do not depend on `cases`")
        if branching.has_imports:
            raise NoAnswer("cases can arise with nobody infected, so the infection is never gone for good")
        if not process.start[list(process.infected)].any():
            raise NoAnswer("nobody is infected at the start")
        jumps = Jumps(system)
        self._census = Census(system, jumps, self._rows)
        while True:  # Births have no bound. They get more room until it is all but never used up.
            self._check_size()
            self._course = course = Course(Chain.of(system, jumps, self._census))
            if not course.chain.is_full.any() or course.share_of_time(course.chain.is_full) < _RARELY_FULL:
                break
            self._census.room *= 2

    def _check_size(self) -> None:
        census = self._census
        limit = MOST_STATES if census.dimensions <= 2 else _MOST_STATES_PAST_TWO_COUNTS
        if census.dimensions > 4 and self._invasion.is_replenished:
            limit = _MOST_RECURRING_STATES_PAST_FOUR_COUNTS
        if census.log_size > math.log(limit + 0.5):
            digits = census.log_size / math.log(10)
            size = f"{10**digits:,.0f}" if digits < 9 else f"about 1e{digits:.0f}"
            where = f" where {census.dimensions:,} counts vary" if limit < MOST_STATES else ""
            births = " with room for births" if census.room > 1 else ""
            raise NoAnswer(f"the master equation takes at most {limit:,} states{where}, and here are {size}{births}")

    def final_size_law(self) -> Floats:
        """[cases]: the chance of so many, seeds aside."""
        return self._course.final_size_law()

    def mean_extinction_time(self) -> float:
        self._course.require_extinction()
        return self._course.duration

    def quasi_stationary(self) -> QuasiStationary:
        self._invasion.require_replenished()
        self._course.require_extinction()
        law, wait = self._course.lasting_law()
        chain, live = self._course.chain, self._course.live
        rows, means = self._census.cells // self._invasion.system.shape[1], law @ chain.counts[live]
        states = np.array(self._invasion.process.compartments)
        by_state = {str(state): float(means[states[rows] == state].sum()) for state in states[self._rows]}
        return QuasiStationary(np.bincount(chain.infected[live], law).astype(float), by_state, wait)
