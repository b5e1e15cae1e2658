"""Travel, hops and jumps while all flows stand still.

Each pair of cells exchanges people by the exact law of its two states, however fast its rates are.
"""

import numpy as np

from abm.engines.compiled.primitives import Buffer, inlined
from abm.engines.tau_leap.interpreter import evaluate
from abm.engines.tau_leap.plan import Plan, Workspace
from abm.engines.tau_leap.samplers import binomial, chance_of, compiled_apart, copy, sensible
from patchmodel.arrays import Floats
from patchmodel.process.process import NOWHERE

_FAST = 0.4  # a pair's two rates, times the leap


@inlined
def _tune(exchange: Buffer, length: float, leap: float) -> None:
    exchange.length, exchange.leap, exchange.blur = length, leap, 0.0
    forth, back = exchange.forth, exchange.back
    both = max(forth + back, 1e-300)
    mixed = chance_of(both * length)
    exchange.left_share = back / both
    exchange.chance_forth, exchange.chance_back = mixed * (forth / both), mixed * (back / both)
    # Moves that the counts do not show, because the person came back: they are events all the same.
    settled = 2 * forth * (back / both)
    exchange.detours = settled * (length - mixed / both)
    if settled > 0 and both * leap > _FAST:
        exchange.blur = 1 - np.sqrt(np.tanh(both * leap / 2) / (both * leap / 2))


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


@compiled_apart
def _sweep(
    plan: Plan, work: Workspace, counts: Floats, length: float, leap: float, is_backward: bool, is_random: bool
) -> None:
    events, is_blurred = 0.0, False
    for position in range(len(plan.pairs)):
        number = len(plan.pairs) - 1 - position if is_backward else position
        pair, exchange = plan.pairs[number], work.exchanges[number]
        if exchange.length != length or exchange.leap != leap:
            _tune(exchange, length, leap)
        is_blurred |= exchange.blur > 0
        left, right = counts[pair.left], counts[pair.right] if exchange.back > 0 else 0.0
        if left == right == 0:
            continue
        if is_random:
            forth = binomial(work.random, left, exchange.chance_forth)
            back = binomial(work.random, right, exchange.chance_back)
            events += forth + back + (left + right) * exchange.detours
        else:
            forth, back = left * exchange.chance_forth, right * exchange.chance_back
            if pair.changes_locality:
                work.traffic[pair.left] += forth + back
                work.traffic[pair.right if pair.gate == NOWHERE < pair.right else pair.left] += forth + back
        counts[pair.left] += back - forth
        land(plan, work, counts, pair, forth - back, is_random)
    work.status[0].events += events
    work.status[0].is_blurred = is_blurred


@compiled_apart
def _read_rates(plan: Plan, work: Workspace, counts: Floats, time: float, epoch: int, weight: float) -> bool:
    """Move the stored rates this far towards those at the counts, and say whether the two differ."""
    evaluate(plan, work, plan.moves_program, counts, time, epoch)
    differ = False
    for number in range(len(plan.pairs)):
        pair, exchange = plan.pairs[number], work.exchanges[number]
        forth, back = (
            sensible(work.status, work.registers[pair.forth]),
            sensible(work.status, work.registers[pair.back]),
        )
        if forth != exchange.forth or back != exchange.back:
            differ = True
            if weight > 0:
                exchange.forth = max(weight * forth + (1 - weight) * exchange.forth, 0.0)
                exchange.back = max(weight * back + (1 - weight) * exchange.back, 0.0)
                exchange.length = 0.0
    return differ


@compiled_apart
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
    """For half a leap. Rates that the moves themselves change get two stages, as in `flows.py`."""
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
def blur_counts(plan: Plan, work: Workspace, counts: Floats) -> None:
    """Spread people over the places that they switch between within a leap.

    A leap sees one snapshot of where they are, and so would make a visit count for too long. Shrinking each
    departure from the settled shares by this much gives visits their true weight. Very fast commuting thus
    becomes a division of time.
    """
    for number in range(len(plan.pairs)):
        pair, exchange = plan.pairs[number], work.exchanges[number]
        if exchange.blur > 0:
            left = counts[pair.left]
            shift = exchange.blur * (exchange.left_share * (left + counts[pair.right]) - left)
            counts[pair.left] += shift
            counts[pair.right] -= shift


@inlined
def blur_hazards(plan: Plan, work: Workspace, flow: Buffer, hazards: Floats) -> None:
    """The transpose of `blur_counts`: a person runs the risks of all the places that they are spread over."""
    for number in range(flow.stop_pair - 1, flow.first_pair - 1, -1):
        pair, exchange = plan.pairs[number], work.exchanges[number]
        if exchange.blur > 0:
            left, right = pair.left - flow.source, pair.right - flow.source
            gap = exchange.blur * (hazards[right] - hazards[left])
            hazards[left] += (1 - exchange.left_share) * gap
            hazards[right] -= exchange.left_share * gap
