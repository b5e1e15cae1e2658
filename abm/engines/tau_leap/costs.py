"""The error tolerance of a process, and a cost model of its runs. Neither compiles anything."""

import numpy as np

from patchmodel.formulas.evaluation import Evaluation
from patchmodel.formulas.nodes import Formula, in_order
from patchmodel.process.process import Move, Process, Trip

LOOSEST, _TIGHTEST = 1.2e-3, 2e-5
_EPOCHS_TRIED = 8
_LEAPS_PER_SOJOURN = 15  # of the quickest flow, at the loosest tolerance
_LEAPS_PER_MOVE = 3
_SECONDS_A_LEAP, _SECONDS_A_DRAW, _SECONDS_AN_OPERATION = 2e-6, 3e-8, 5e-10


def tolerance(process: Process) -> float:
    """The error allowed for each e-fold of a count.

    Many seeds make runs alike, and so would show a bias that noise otherwise hides, so it falls as 1 / √seeds.
    """
    return float(np.clip(0.1 / np.sqrt(max(_seeds(process), 1)), _TIGHTEST, LOOSEST))


def _seeds(process: Process) -> float:
    """The initial infected, plus the imports in 1% of the time at their highest rate. With no infection, everybody."""
    if not process.infected:
        return float(process.start.sum())
    uninfected, timeline = process.start.copy(), process.timeline
    uninfected[list(process.infected)] = 0
    imports = 0.0
    for epoch in range(0, len(timeline), 1 + len(timeline) // _EPOCHS_TRIED):
        values = Evaluation(uninfected, timeline.edges[epoch : epoch + 2].mean(), timeline.reference_times[epoch])
        imports = np.fmax(imports, sum(np.sum(values[flow.rate]) for flow in process.flows if process.infects(flow)))
    return float(process.start.sum() - uninfected.sum() + imports * process.times[-1] / 100)


def run_seconds(process: Process) -> float:
    """On one core. It does not grow with the number of people."""
    routes = sum(len(move.targets) * len(move.compartments) * _draws_per_route(move) for move in process.moves)
    draws = 2 * (len(process.flows) * process.metapopulation.subpopulation_count + routes)
    formulas = in_order([*(flow.rate for flow in process.flows), *(move.rate for move in process.moves)])
    operations = sum(node.size or 1 for node in formulas if node.state_dependent or node.timed)
    leaps = process.times[-1] * _leaps_per_time(process) * np.sqrt(LOOSEST / tolerance(process))
    leaps += len(process.times) + len(process.timeline)
    return float(leaps * (_SECONDS_A_LEAP + draws * _SECONDS_A_DRAW + operations * _SECONDS_AN_OPERATION))


def _draws_per_route(move: Move) -> float:
    return len(move.landing.subpopulations) / max(len(move.landing.starts) - 1, 1) if move.landing else 1


def _leaps_per_time(process: Process) -> float:
    """From the rates per person at the start, with one more person everywhere."""
    values = Evaluation(process.start + 1, 0.0, process.timeline.reference_times[0])

    def mean(formula: Formula) -> float:
        return float(np.nan_to_num(np.mean(values[formula]), posinf=0))

    flows = [mean(flow.rate) / (mean(flow.at_risk.total) or 1) for flow in process.flows if flow.source is not None]
    # Commuters may be as fast as they like, unless they land at random.
    commutes = any(move.trip == Trip.RETURN for move in process.moves) and not process.has_lattice
    moves = [
        mean(move.rate) * len(move.targets) / process.metapopulation.subpopulation_count
        for move in process.moves
        if len(move.targets) and not commutes
    ]
    return max([0.0, *(_LEAPS_PER_SOJOURN * rate for rate in flows), *(_LEAPS_PER_MOVE * rate for rate in moves)])
