"""The tables of a process for tau-leaping, and the arrays that a run changes. A *cell* indexes the flattened counts."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Annotated, NamedTuple

import numpy as np

from abm.engines.compiled.randomness import STATE_WORDS
from abm.engines.compiled.signatures import Counts, RandomState
from abm.engines.tau_leap.tape import Assembler, Program, Tape
from patchmodel.arrays import Floats, Ints
from patchmodel.formulas.algebra import divided_by, take
from patchmodel.formulas.nodes import Apply, Count, Formula, in_order
from patchmodel.formulas.operations import STEPWISE
from patchmodel.process.process import NOWHERE, Flow, Process


def _record(*integers: str, flags: Sequence[str] = ()) -> np.dtype:
    return np.dtype([*((name, np.int64) for name in integers), *((name, np.bool_) for name in flags)], align=True)


# `source` and `target` are first cells. The program from `first` to `stop` leaves each subpopulation's hazard in
# the registers from `hazards` on. For births, those are the rates of the subpopulations at home.
# The pairs are the source's.
FLOW = _record(
    *(
        "source",
        "target",
        "size",
        "first",
        "stop",
        "hazards",
        "first_pair",
        "stop_pair",
        "first_increment",
        "stop_increment",
    ),
    flags=("is_state_dependent", "has_feedback", "may_average"),
)
INCREMENT = _record("first_cell", "delta")  # of a counter
# Two cells that exchange people, and the registers of their rates. With a gate, `right` is a row's first cell.
PAIR = _record("left", "right", "gate", "forth", "back", flags=["changes_locality"])
# Registers of rates that must be valid, and of the people that they draw on.
CHECK = _record("rates", "people", "size")
REGISTER_RANGE = _record("first", "size")
# A pair's rates, and what follows from them for a sweep of this `length` within a leap of this `leap`.
_DERIVED = ("p_forth", "p_back", "round_trips", "shrinkage", "left_share")
EXCHANGE = np.dtype([(name, np.float64) for name in ("forth", "back", "length", "leap", *_DERIVED)])
# An invalid rate is taken as 0 and flagged. It may be the scenario's fault.
STATUS = np.dtype([("events", np.float64), ("has_invalid_rate", np.bool_), ("is_averaged", np.bool_)], align=True)


class Plan(NamedTuple):
    tape: Tape
    flows: Annotated[np.ndarray, FLOW]
    increments: Annotated[np.ndarray, INCREMENT]
    pairs: Annotated[np.ndarray, PAIR]
    checks: Annotated[np.ndarray, CHECK]
    thresholds: Annotated[np.ndarray, REGISTER_RANGE]  # the registers of comparisons on counts
    gate_starts: Ints  # [gate + 1]
    gate_subpopulations: Ints
    gate_shares: Floats  # [entry]: the probability of landing here, given no earlier entry
    home_of: Ints
    place_of: Ints
    locality_of: Ints  # the home and, on a lattice, the site: what errors are measured by
    is_infected: Ints  # [row]
    is_infected_person: Ints  # [row]: infected, and in the population
    compartments: int  # the rows before the counters
    cases_row: int
    epoch_edges: Floats
    output_times: Floats
    moves_program: Program
    whole_program: Program  # all hazards, and all rates of moves
    threshold_program: Program
    check_program: Program
    tolerance: float
    is_smooth: bool
    moves_vary: bool
    moves_are_state_dependent: bool


class Workspace(NamedTuple):
    counts: Floats  # [cell]: integers
    registers: Floats
    exchanges: Annotated[np.ndarray, EXCHANGE]  # [pair]
    status: Annotated[np.ndarray, STATUS]  # one record
    random: RandomState
    # Within a leap:
    trial: Floats  # [cell]
    averaged: Floats  # [cell]
    hazards: Counts  # [stage, subpopulation]
    fired: Floats  # [subpopulation]
    chosen: Ints  # [place]
    # For choosing its length:
    coarse: Floats  # [cell]
    fine: Floats  # [cell]
    departures: Floats  # [cell]: by flows
    traffic: Floats  # [cell]: moves to or from another locality
    by_locality: Counts  # [quantity, locality]
    when_chosen: Counts  # [row, locality]
    sides: Floats  # [register]: of the thresholds

    @classmethod
    def of(cls, plan: Plan, registers: Floats) -> "Workspace":
        rows, subpopulations, places = len(plan.is_infected), len(plan.home_of), int(plan.place_of.max()) + 1
        by_cell = ("counts", "trial", "averaged", "coarse", "fine", "departures", "traffic")
        return cls(
            **{name: np.zeros(rows * subpopulations) for name in by_cell},
            registers=registers.copy(),
            exchanges=np.zeros(len(plan.pairs), EXCHANGE),
            status=np.zeros(1, STATUS),
            random=np.zeros(STATE_WORDS, np.uint64),
            hazards=np.zeros((5, subpopulations)),
            fired=np.zeros(subpopulations),
            chosen=np.zeros(places, np.int64),
            by_locality=np.zeros((5, places)),
            when_chosen=np.zeros((rows, places)),
            sides=np.zeros(int(plan.thresholds["size"].sum())),
        )


def plan_of(process: Process, tolerance: float) -> tuple[Plan, Floats]:
    """The plan, and the registers as a run starts with them."""
    assembler, metapopulation = Assembler(process.timeline), process.metapopulation
    # Infections stand in the middle of a leap, where they are drawn once: their rates cost the most.
    flows = sorted(process.flows, key=process.infects)
    hazards = [_hazard(process, flow) for flow in flows]
    move_rates = [(move.rate, len(move.targets)) for move in process.moves]
    checked = [(node, flow.size) for flow in flows for node in (flow.rate, flow.at_risk.total)]
    formulas = [formula for formula, _ in hazards + move_rates]
    thresholds = [(node, node.size or 1) for node in _thresholds(formulas)]

    sites = metapopulation.space.sites
    locality = np.array(metapopulation.home_of * sites + metapopulation.place_of % sites, np.int64)
    pairs = _pairs(process, assembler, locality)
    increments = [(row * metapopulation.subpopulation_count, delta) for flow in flows for row, delta in flow.increments]
    own_increments = pairwise(accumulate((len(flow.increments) for flow in flows), initial=0))
    records = [_flow(process, *each, pairs, assembler) for each in zip(flows, hazards, own_increments, strict=True)]
    gate_starts, gate_subpopulations, gate_shares = _gates(process)
    plan = Plan(
        flows=np.array(records, FLOW),
        increments=np.array(increments, INCREMENT),
        pairs=pairs,
        checks=np.array([_check(flow, assembler) for flow in flows], CHECK),
        thresholds=np.array([(assembler.result(node, size), size) for node, size in thresholds], REGISTER_RANGE),
        moves_program=assembler.program(move_rates),
        whole_program=assembler.program(hazards + move_rates),
        threshold_program=assembler.program(thresholds),
        check_program=assembler.program(checked + move_rates),
        tape=assembler.tape(),  # after all that adds to it
        gate_starts=gate_starts,
        gate_subpopulations=gate_subpopulations,
        gate_shares=gate_shares,
        home_of=np.array(metapopulation.home_of, np.int64),
        place_of=np.array(metapopulation.place_of, np.int64),
        locality_of=locality,
        is_infected=np.isin(np.arange(len(process.start)), process.infected).astype(np.int64),
        is_infected_person=np.isin(np.arange(len(process.start)), process.infected_people).astype(np.int64),
        compartments=len(process.compartments),
        cases_row=process.cases_row,
        epoch_edges=np.array(process.timeline.edges, float),
        output_times=np.array(process.times, float),
        tolerance=tolerance,
        is_smooth=any(formula.smooth for formula in formulas),
        moves_vary=any(move.rate.timed or move.rate.state_dependent for move in process.moves),
        moves_are_state_dependent=any(move.rate.state_dependent for move in process.moves),
    )
    return plan, assembler.registers()


def _hazard(process: Process, flow: Flow) -> tuple[Formula, int]:
    if flow.source is None:
        return flow.rate, flow.size
    in_place = divided_by(flow.rate, flow.at_risk.total) or Apply("divide", (flow.rate, flow.at_risk.total))
    in_presence = take(in_place, process.metapopulation.presence_place) if flow.at_risk.is_shared else in_place
    return process.metapopulation.per_capita(in_presence, flow.source), process.metapopulation.subpopulation_count


def _thresholds(formulas: Sequence[Formula]) -> list[Formula]:
    nodes = in_order(formulas)
    return [node for node in nodes if isinstance(node, Apply) and node.operation in STEPWISE and node.state_dependent]


def _counts_in(formulas: Sequence[Formula]) -> list[Count]:
    return [node for node in in_order(formulas) if isinstance(node, Count)]


def _flow(
    process: Process,
    flow: Flow,
    hazard: tuple[Formula, int],
    increments: tuple[int, int],
    pairs: np.ndarray,
    assembler: Assembler,
) -> tuple[int, ...]:
    formula, size = hazard
    source, target = (
        NOWHERE if row is None else row * process.metapopulation.subpopulation_count
        for row in (flow.source, flow.target)
    )
    has_feedback = any(sum(delta for row, delta in flow.change if row in count.rows) for count in _counts_in([formula]))
    # A fraction of a person would trigger `I > 0` in every place that they visit.
    has_threshold = any(count.rows[0] not in process.counters for count in _counts_in(_thresholds([formula])))
    may_average = formula.size is not None and not has_threshold
    first, stop = assembler.program([hazard])
    own_pairs = (0, 0) if flow.source is None else np.searchsorted(pairs["left"], [source, source + size])
    flags = formula.state_dependent, has_feedback, may_average
    return source, target, size, first, stop, assembler.result(*hazard), *own_pairs, *increments, *flags


def _check(flow: Flow, assembler: Assembler) -> tuple[int, ...]:
    return assembler.result(flow.rate, flow.size), assembler.result(flow.at_risk.total, flow.size), flow.size


def _pairs(process: Process, assembler: Assembler, locality: Ints) -> np.ndarray:
    """Each route, joined with the one that leads back if there is one."""
    subpopulations, first_gate, parts = process.metapopulation.subpopulation_count, 0, [np.empty(0, PAIR)]
    for move in process.moves:
        rates = assembler.result(move.rate, len(move.targets)) + np.arange(len(move.targets))
        for compartment in move.compartments:
            routes, first = np.empty(len(rates), PAIR), compartment * subpopulations
            routes["left"], routes["forth"], routes["back"] = first + move.origins, rates, assembler.zero
            if move.landing:
                routes["right"], routes["gate"] = first, first_gate + move.targets
            else:
                routes["right"] = np.where(move.targets == NOWHERE, NOWHERE, first + move.targets)
                routes["gate"] = NOWHERE
            parts.append(routes)
        first_gate += len(move.landing.starts) - 1 if move.landing else 0
    pairs = np.concatenate(parts)
    is_direct = (pairs["gate"] == NOWHERE) & (pairs["right"] != NOWHERE)
    pairs["changes_locality"] = ~is_direct | (
        locality[pairs["left"] % subpopulations] != locality[pairs["right"] % subpopulations]
    )
    is_turned = is_direct & (pairs["right"] < pairs["left"])
    for one, other in (("left", "right"), ("forth", "back")):
        pairs[one][is_turned], pairs[other][is_turned] = pairs[other][is_turned], pairs[one][is_turned]
    order = np.lexsort((is_turned, pairs["gate"], pairs["right"], pairs["left"]))
    pairs, is_direct, is_turned = pairs[order], is_direct[order], is_turned[order]
    same_cells = (pairs["left"][1:] == pairs["left"][:-1]) & (pairs["right"][1:] == pairs["right"][:-1])
    outward = np.flatnonzero(same_cells & is_direct[:-1] & ~is_turned[:-1] & is_turned[1:])
    pairs["back"][outward] = pairs["back"][outward + 1]
    return np.delete(pairs, outward + 1)


def _gates(process: Process) -> tuple[Ints, Ints, Floats]:
    landings = [move.landing for move in process.moves if move.landing]
    sizes = np.concatenate([[0], *(np.diff(landing.starts) for landing in landings)])
    subpopulations = np.concatenate([np.empty(0), *(landing.subpopulations for landing in landings)])
    gates = [gate for landing in landings for gate in np.split(landing.probabilities, landing.starts[1:-1])]
    shares = np.concatenate([np.empty(0), *(gate / np.cumsum(gate[::-1])[::-1] for gate in gates)])
    return np.cumsum(sizes).astype(np.int64), subpopulations.astype(np.int64), shares
