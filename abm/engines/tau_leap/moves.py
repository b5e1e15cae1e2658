"""The substep for travel, hops and jumps, with all flows frozen.

Each pair of cells exchanges people by the exact transition probabilities of its two-state Markov chain, however
fast its rates are.
"""

import numpy as np

from abm.engines.compiled.primitives import Buffer, copy, inlined, not_inlined
from abm.engines.tau_leap.interpreter import evaluate, valid_or_zero
from abm.engines.tau_leap.plan import Plan, Workspace
from abm.engines.tau_leap.samplers import binomial, probability_of
from patchmodel.arrays import Floats
from patchmodel.process.process import NOWHERE

_FAST = 0.4  # a pair's two rates, times the leap


@inlined
def _set_probabilities(exchange: Buffer, length: float, leap: float) -> None:
    exchange.length, exchange.leap, exchange.shrinkage = length, leap, 0.0
    forth, back = exchange.forth, exchange.back
    both = max(forth + back, 1e-300)
    mixed = probability_of(both * length)
    exchange.left_share = back / both
    exchange.p_forth, exchange.p_back = mixed * (forth / both), mixed * (back / both)
    # Round trips within the substep leave the counts unchanged, but count as events.
    stationary_rate = 2 * forth * (back / both)
    exchange.round_trips = stationary_rate * (length - mixed / both)
    if stationary_rate > 0 and both * leap > _FAST:
        exchange.shrinkage = 1 - np.sqrt(np.tanh(both * leap / 2) / (both * leap / 2))


@inlined
def land(plan: Plan, work: Workspace, counts: Floats, pair: Buffer, people: float, is_random: bool) -> None:
    """Put those who left a pair's left cell where they arrive."""
    if pair.gate == NOWHERE:
        if pair.right != NOWHERE:
            counts[pair.right] += people
        return
    for entry in range(plan.gate_starts[pair.gate], plan.gate_starts[pair.gate + 1]):
        if people <= 0:
            break
        share = plan.gate_shares[entry]
        here = binomial(work.random, people, share) if is_random else people * share
        counts[pair.right + plan.gate_subpopulations[entry]] += here
        people -= here


@not_inlined
def _sweep(
    plan: Plan, work: Workspace, counts: Floats, length: float, leap: float, is_backward: bool, is_random: bool
) -> None:
    events, is_averaged = 0.0, False
    for position in range(len(plan.pairs)):
        number = len(plan.pairs) - 1 - position if is_backward else position
        pair, exchange = plan.pairs[number], work.exchanges[number]
        if exchange.length != length or exchange.leap != leap:
            _set_probabilities(exchange, length, leap)
        is_averaged |= exchange.shrinkage > 0
        left, right = counts[pair.left], counts[pair.right] if exchange.back > 0 else 0.0
        if left == right == 0:
            continue
        if is_random:
            forth = binomial(work.random, left, exchange.p_forth)
            back = binomial(work.random, right, exchange.p_back)
            events += forth + back + (left + right) * exchange.round_trips
        else:
            forth, back = left * exchange.p_forth, right * exchange.p_back
            if pair.changes_locality:
                work.traffic[pair.left] += forth + back
                work.traffic[pair.right if pair.gate == NOWHERE < pair.right else pair.left] += forth + back
        counts[pair.left] += back - forth
        land(plan, work, counts, pair, forth - back, is_random)
    work.status[0].events += events
    work.status[0].is_averaged = is_averaged


@not_inlined
def _read_rates(plan: Plan, work: Workspace, counts: Floats, time: float, epoch: int, weight: float) -> bool:
    """Move the stored rates this far towards those at the counts, and say whether the two differ."""
    evaluate(plan, work, plan.moves_program, counts, time, epoch)
    differ = False
    for number in range(len(plan.pairs)):
        pair, exchange = plan.pairs[number], work.exchanges[number]
        forth = valid_or_zero(work.status, work.registers[pair.forth])
        back = valid_or_zero(work.status, work.registers[pair.back])
        if forth != exchange.forth or back != exchange.back:
            differ = True
            if weight > 0:
                exchange.forth = max(weight * forth + (1 - weight) * exchange.forth, 0.0)
                exchange.back = max(weight * back + (1 - weight) * exchange.back, 0.0)
                exchange.length = 0.0
    return differ


@not_inlined
def move(
    plan: Plan,
    work: Workspace,
    counts: Floats,
    leap: float,
    time: float,
    epoch: int,
    is_backward: bool,
    is_random: bool,
) -> None:
    """For half a leap. Rates that the moves themselves change get the trapezoidal rule, as in `flows.py`."""
    if plan.moves_vary or work.exchanges[0].length == 0:
        _read_rates(plan, work, counts, time, epoch, 1.0)
    length = leap / 2
    if plan.moves_are_state_dependent:
        copy(counts, work.trial)
        _sweep(plan, work, work.trial, leap / 4, leap, is_backward, np.bool_(False))
        if _read_rates(plan, work, work.trial, time, epoch, 0.0):
            length = leap / 4
            _sweep(plan, work, counts, length, leap, is_backward, is_random)
            _read_rates(plan, work, counts, time, epoch, 2.0)
    _sweep(plan, work, counts, length, leap, is_backward, is_random)


@inlined
def average_counts(plan: Plan, work: Workspace, counts: Floats) -> None:
    """Time-average people over the places that they switch between within a leap.

    A leap sees one snapshot of where they are, and so would make a visit count for too long. Shrinking each
    deviation from the stationary shares by `shrinkage` gives visits their true weight. Very fast commuting thus
    tends to the residence-time model.
    """
    for number in range(len(plan.pairs)):
        pair, exchange = plan.pairs[number], work.exchanges[number]
        if exchange.shrinkage > 0:
            left = counts[pair.left]
            shift = exchange.shrinkage * (exchange.left_share * (left + counts[pair.right]) - left)
            counts[pair.left] += shift
            counts[pair.right] -= shift


@inlined
def average_hazards(plan: Plan, work: Workspace, flow: Buffer, hazards: Floats) -> None:
    """The transpose of `average_counts`: a person runs the risks of all the places that they are averaged over."""
    for number in range(flow.stop_pair - 1, flow.first_pair - 1, -1):
        pair, exchange = plan.pairs[number], work.exchanges[number]
        if exchange.shrinkage > 0:
            left, right = pair.left - flow.source, pair.right - flow.source
            gap = exchange.shrinkage * (hazards[right] - hazards[left])
            hazards[left] += (1 - exchange.left_share) * gap
            hazards[right] -= exchange.left_share * gap
