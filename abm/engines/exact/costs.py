"""A cost model of scalar and SIMD runs. It decides which loop takes a run, and never affects the result.

The constants are fitted to the examples on a processor with AVX-512.
"""

from functools import cache, cached_property
from math import ceil, log2

import numpy as np
from llvmlite.binding import get_host_cpu_features
from scipy import sparse

from abm.engines.compiled.simd import LANES
from abm.engines.exact.simd_codegen import has_two_passes, is_integer_sum, suits_lanes
from abm.engines.exact.tables import Placement
from abm.transitions import Transitions
from patchmodel.formulas.nodes import Apply, Formula, Steps, Sum, Switch
from patchmodel.formulas.operations import OPERATIONS

_MARGIN = 1.2  # in favour of scalar runs
_LANE_BY_LANE = 80  # what a function such as exp costs, in vector operations
_GATHER = 8
_CACHED_TERMS = 50_000  # of sums; more do not fit in a core's own cache
_SECONDS_A_RUN = 1e-5  # in Python


class Costs:
    """On one core. Nothing is compiled to find them."""

    def __init__(self, transitions: Transitions) -> None:
        self._transitions = transitions
        people = np.tile(transitions.process.start.sum(axis=0) + 1, transitions.at_start // transitions.subpopulations)
        self._probabilities = people / max(people.sum(), 1)  # [update key]: events happen where the people are

    def run_seconds(self, events: float, runs: int) -> float:
        """For each of `runs` that one worker takes, with their statistics."""
        process, event = self._transitions.process, self.event_seconds
        if runs >= self.fewest_lanes and self.fewest_lanes <= LANES:
            event = self.step_seconds / min(runs, LANES)
        output = 1e-9 * (process.start.size + 10 * len(process.start) * (len(process.patches) + 1))
        return _SECONDS_A_RUN + events * event + len(process.times) * output

    @cached_property
    def fewest_lanes(self) -> int:
        """How many lanes must be busy to beat scalar runs. It is more than there are if they never do."""
        if not suits_lanes(self._transitions):
            return LANES + 1
        return ceil(_MARGIN * self.step_seconds / self.event_seconds)

    @cached_property
    def event_seconds(self) -> float:
        """For one event of a scalar run."""
        transitions = self._transitions
        unit = sum(3.5 + _operations(transition.rate) / 4 for transition in transitions.all)
        update = unit * self._mean_count(transitions.dependent_units) + sum(
            (6 + _operations(total.term) / 4) * self._mean_count(transitions.dependent_terms(total))
            for total in transitions.sums
            if total.state_dependent
        )
        if sum(len(total.rows) for total in transitions.sums if total.state_dependent) > _CACHED_TERMS:
            update *= 2
        trips = sum(transition.trip is not None for transition in transitions.all) / max(len(transitions.all), 1)
        return 1e-9 * (25 + 6 * log2(transitions.units) + update * (1 + trips))  # a trip updates both its ends

    @cached_property
    def step_seconds(self) -> float:
        """For one event in every lane."""
        transitions = self._transitions
        rates = sum(transition.size * (_operations(transition.rate) + 2) for transition in transitions.all)
        terms = sum(
            len(total.rows) * (_operations(total.term) + (1 if is_integer_sum(total) else 5))
            for total in transitions.sums
            if total.state_dependent
        )
        draws = 2 * Placement(transitions).entries + 2 * transitions.process.start.size + 2 * transitions.units
        operations = rates + terms * (1 + has_two_passes(transitions)) + draws
        return 1e-9 * (120 + 3.5 * operations) * _slowdown()

    def _mean_count(self, dependents: sparse.csr_array) -> float:
        return float(np.diff(dependents.indptr)[: len(self._probabilities)] @ self._probabilities)


def _operations(formula: Formula) -> int:
    """For one item. A part that is used twice is computed once, and a sum is only read."""
    seen, pending, operations = set(), [formula], 0
    while pending:
        if (node := pending.pop()) in seen or isinstance(node, Sum):
            continue
        seen.add(node)
        if node.is_forcing or isinstance(node, Steps | Switch):
            operations += _GATHER
        elif isinstance(node, Apply):
            operations += 1 if OPERATIONS[node.operation].simd else _LANE_BY_LANE
        if not node.is_forcing:
            pending += node.children
    return operations


@cache
def _slowdown() -> int:
    """Against AVX-512. Narrower registers also lack its masks and its products of 64-bit numbers."""
    try:
        features = get_host_cpu_features()
    except RuntimeError:  # LLVM cannot tell on some systems
        return 6
    return 1 if features.get("avx512dq") else 3 if features.get("avx2") else 6
