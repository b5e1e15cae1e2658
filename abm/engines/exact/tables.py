"""What the event loop reads, writes and calls: flat arrays, and the generated rate functions.

The loop is thus compiled once for all scenarios, and a new scenario compiles only its rates.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numba.types import CPointer, float64, int64, uint64, void

from abm.engines.compiled import simd
from abm.engines.compiled.signatures import Counts, Indices, RandomState, caller
from abm.transitions import Choice, Transitions
from patchmodel.arrays import Floats, Ints, entry_rows
from patchmodel.process.process import NOWHERE, Landing

TRANSITION = np.dtype(
    [
        ("source", np.int32),  # a compartment, or NOWHERE
        ("target", np.int32),
        ("leaves_infected", np.bool_),
        ("first_update_key", np.uint32),
        ("first_row", np.uint32),  # of its choice
        ("row_count", np.uint32),
        ("first_gate", np.int32),  # of its landing, or NOWHERE
        ("is_direct", np.bool_),
        ("is_thinned", np.bool_),
        ("is_steady", np.bool_),
        ("is_timed", np.bool_),
    ],
    align=True,
)

# The generated functions, which the loop calls by address. All end with the tables `real` and `integer`.
_ARRAYS = CPointer(CPointer(float64)), CPointer(CPointer(int64))
UPDATE = void(int64, int64, *_ARRAYS)  # update key, epoch
RATE_NOW = float64(int64, int64, float64, int64, *_ARRAYS)  # transition, unit, time, epoch
# Each lane's epoch and update key, and the lanes' scratch.
UPDATE_LANES = void(CPointer(simd.INTEGERS), CPointer(simd.INTEGERS), CPointer(CPointer(simd.REALS)), *_ARRAYS)
call_update, call_rate_now, call_update_lanes = map(caller, (UPDATE, RATE_NOW, UPDATE_LANES))

# Also called by address: if it were inlined, its vector constants would be reloaded at every event.
DRAW_EXPONENTIALS = void(CPointer(uint64), CPointer(float64))
call_draw_exponentials = caller(DRAW_EXPONENTIALS)


class Tables(NamedTuple):
    """Fixed for a scenario. The rows and entries of all choices stand end to end, and so do all gates."""

    transitions: Annotated[np.ndarray, TRANSITION]
    row_starts: Indices
    origins: Indices
    targets: Ints
    gate_starts: Indices
    gate_subpopulations: Indices
    gate_cumulative: Floats
    dependent_starts: Indices  # [update key + 1]
    dependent_units: Indices
    increments: Counts  # [transition, counter]
    is_infected: Ints  # [compartment]
    is_infected_person: Ints  # [compartment]: infected, and in the population
    home_of: Indices
    place_of: Indices
    epoch_edges: Floats
    output_times: Floats


class Workspace(NamedTuple):
    """Changed by a run. The generated rates reach the same memory through the two tables of addresses."""

    counts: Counts
    rates: Floats  # [unit · transitions + transition]; for a thinned one, an upper bound
    tree: Floats  # a sum tree over the units' total rates
    weights: Floats  # [entry]
    totals: Floats  # [row]
    cumulative: Floats  # [entry]
    random: RandomState
    exponentials: Floats
    reals: Ints
    integers: Ints
    update: int  # the address of the generated `update`
    rate_now: int
    draw_exponentials: int


class RunState(NamedTuple):
    """How far a run has come. The defaults are its start."""

    time: float = 0.0
    hazard: float = 0.0  # the integrated total rate at which the next event fires
    peak_time: float = 0.0
    extinct_at: float = 0.0
    epoch: int = -1
    output: int = 0
    peak: int = 0
    events: int = 0


class Placement:
    """Where the rows and entries of each choice begin."""

    def __init__(self, transitions: Transitions) -> None:
        self.first_row: dict[object, int] = {}
        self.first_entry: dict[object, int] = {}
        self.choices: list[Choice] = []
        self.rows = self.entries = 0
        for transition in transitions.all:
            choice = transition.choice
            if self.key(choice) not in self.first_row:
                self.choices.append(choice)
                self.first_row[self.key(choice)], self.first_entry[self.key(choice)] = self.rows, self.entries
                self.rows += transition.size
                self.entries += len(choice.origins)

    @staticmethod
    def key(choice: Choice) -> object:
        """Flows out of one compartment share those at risk, whose weights are stored once."""
        return choice.weights or choice


def flatten(transitions: Transitions, placement: Placement) -> Tables:
    process, dependents = transitions.process, transitions.dependent_units
    landings = list(dict.fromkeys(choice.landing for choice in placement.choices if choice.landing))
    first_gates = np.cumsum([0, *(len(landing.starts) - 1 for landing in landings)])
    records = [
        (
            NOWHERE if transition.source is None else transition.source,
            NOWHERE if transition.target is None else transition.target,
            transition.source in process.infected,
            first_update_key,
            placement.first_row[placement.key(transition.choice)],
            transition.size,
            first_gates[landings.index(transition.choice.landing)] if transition.choice.landing else NOWHERE,
            transition.choice.is_direct,
            transition.is_thinned,
            transition.choice.is_steady,
            transition.rate.timed,
        )
        for transition, first_update_key in zip(transitions.all, transitions.first_update_key, strict=True)
    ]
    compartments, rows = np.arange(len(process.compartments)), len(process.rows)
    changes = np.array([transition.change(rows) for transition in transitions.all], float).reshape(-1, rows)
    return Tables(
        transitions=np.array(records, dtype=TRANSITION),
        row_starts=_joined_starts([choice.starts for choice in placement.choices]),
        origins=_joined([choice.origins for choice in placement.choices]),
        targets=np.concatenate([np.arange(0), *(choice.targets for choice in placement.choices)]),
        gate_starts=_joined_starts([landing.starts for landing in landings]),
        gate_subpopulations=_joined([landing.subpopulations for landing in landings]),
        gate_cumulative=np.concatenate([np.empty(0), *map(_cumulative_probabilities, landings)]),
        dependent_starts=_joined([dependents.indptr]),
        dependent_units=_joined([dependents.indices]),
        increments=np.ascontiguousarray(changes[:, process.counters.start :]),
        is_infected=np.isin(compartments, process.infected).astype(np.int64),
        is_infected_person=np.isin(compartments, process.infected_people).astype(np.int64),
        home_of=_joined([process.metapopulation.home_of]),
        place_of=_joined([process.metapopulation.place_of]),
        epoch_edges=process.timeline.edges.copy(),
        output_times=process.times.copy(),
    )


def _joined(arrays: list[Ints]) -> Indices:
    return np.concatenate([np.arange(0), *arrays]).astype(np.uint32)


def _joined_starts(starts: list[Ints]) -> Indices:
    return np.cumsum(_joined([np.zeros(1, dtype=np.int64), *map(np.diff, starts)]), dtype=np.uint32)


def _cumulative_probabilities(landing: Landing) -> Floats:
    running = np.concatenate([[0], np.cumsum(landing.probabilities)])
    return running[1:] - running[landing.starts[entry_rows(landing.starts)]]
