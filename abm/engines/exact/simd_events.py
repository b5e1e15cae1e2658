"""One event in every SIMD lane, bit for bit as in `sampling` and `loop`.

No lane can branch or index by itself, so a draw looks at all the weights, and keeps what concerns each lane.
"""

from typing import NamedTuple

import numpy as np

from abm.engines.compiled.primitives import CANCELLATION, Buffer, inlined, nonnegative, unlikely
from abm.engines.compiled.simd import Mask, Vector, as_bits, broadcast, vectors, where
from abm.engines.exact.sampling import BELOW_ONE
from abm.engines.exact.simd_tables import LaneWorkspace
from abm.engines.exact.tables import Tables
from patchmodel.process.process import NOWHERE


@inlined
def any_lane(mask: Mask) -> bool:
    return bool(as_bits(mask))


@inlined
def multiply(a: Vector, b: Vector) -> Vector:
    product = a * b
    if unlikely(any_lane(product != product)):
        return where((product != product) & ((a == 0) | (b == 0)), 0.0, product)
    return product


@inlined
def divide(a: Vector, b: Vector) -> Vector:
    quotient = a / b
    return where((quotient != quotient) & (a == 0), 0.0, quotient)


@inlined
def checked(rate: Vector) -> Vector:
    return where(rate < 0, np.nan, rate)


@inlined
def magnitude(x: Vector) -> Vector:
    return where(x < 0, 0 - x, x)


@inlined
def replace_term(
    terms: Buffer, totals: Buffer, peaks: Buffer, starts: Buffer, row: int, entry: int, term: Vector
) -> None:
    """An unchanged term changes nothing, so replacing all terms rounds as replacing only the dependent ones does."""
    total, peak = totals[row] + (term - terms[entry]), peaks[row]
    terms[entry] = term
    size = magnitude(total)
    cancelled = ~(size >= CANCELLATION * peak)
    peak = where(size > peak, size, peak)
    if unlikely(any_lane(cancelled)):
        recomputed = broadcast(0.0)
        for each in range(starts[row], starts[row + 1]):
            recomputed += terms[each]
        total, peak = where(cancelled, recomputed, total), where(cancelled, magnitude(recomputed), peak)
    totals[row], peaks[row] = total, peak


@inlined
def rebuild_tree(tree: Buffer, leaves: int, used: int) -> None:
    """The nodes above the first `used` leaves. All others stay 0."""
    while leaves > 1:
        leaves, used = leaves >> 1, (used + 1) >> 1
        for node in range(leaves, leaves + used):
            tree[node] = tree[2 * node] + tree[2 * node + 1]


@inlined
def descend(tree: Buffer, leaves: int, used: int, variate: Vector) -> tuple[Vector, Vector]:
    node, first, below = broadcast(1), 1, leaves  # a level's first node, and the leaves below each of its nodes
    while first < leaves:
        left = right = broadcast(0.0)
        each = first
        while (each - first) * below < used:
            is_here = node == each
            left, right = where(is_here, tree[2 * each], left), where(is_here, tree[2 * each + 1], right)
            each += 1
        goes_right = (variate >= left) & (right > 0)
        variate, node = where(goes_right, variate - left, variate), node + node + where(goes_right, 1, 0)
        first, below = 2 * first, below >> 1
    return node - leaves, variate


@inlined
def scan_step(weight: Vector, variate: Vector, searching: Mask) -> tuple[Mask, Vector, Mask]:
    """Which lanes take this item unless a later one replaces it, the remainder of the variate, and which search on."""
    takes = searching & (weight != 0)
    searching &= ~(variate < weight)
    return takes, where(searching, variate - weight, variate), searching


class Event(NamedTuple):
    old_compartment: Vector
    new_compartment: Vector
    number: Vector  # of the transition, or NOWHERE
    origin: Vector
    target: Vector
    update_key: Vector  # at the origin


@inlined
def draw_transition(
    tables: Tables, lanes: LaneWorkspace, unit: Vector, variate: Vector
) -> tuple[Vector, Vector, Vector]:
    """The transition's number, its rate, and the remainder of the variate."""
    rates, count = vectors(lanes.rates), len(tables.transitions)
    number, rate, searching = broadcast(0), broadcast(0.0), broadcast(True)
    for each in range(count):
        weight = broadcast(0.0)
        for place in range(tables.transitions[each].row_count):
            weight = where(unit == place, rates[place * count + each], weight)
        takes, variate, searching = scan_step(weight, variate, searching)
        number, rate = where(takes, each, number), where(takes, weight, rate)
    return number, rate, where(searching, 0.0, variate)


@inlined
def draw_entry(
    tables: Tables, lanes: LaneWorkspace, row: int, is_steady: bool, searching: Mask, fraction: Vector
) -> tuple[Vector, Vector]:
    """The origin and target, for the lanes that draw from this row."""
    first, stop = tables.row_starts[row], tables.row_starts[row + 1]
    weights, cumulative = vectors(lanes.weights), vectors(lanes.cumulative)
    origin, target = broadcast(tables.origins[first]), broadcast(tables.targets[first])
    if is_steady:
        variate = where(fraction > BELOW_ONE, BELOW_ONE, fraction) * cumulative[stop - 1]
        for entry in range(first + 1, stop):
            takes = ~(cumulative[entry - 1] > variate)
            origin, target = where(takes, tables.origins[entry], origin), where(takes, tables.targets[entry], target)
    else:
        variate = fraction * vectors(lanes.totals)[row]
        for entry in range(first, stop):
            takes, variate, searching = scan_step(weights[entry], variate, searching)
            origin, target = where(takes, tables.origins[entry], origin), where(takes, tables.targets[entry], target)
    return origin, target


@inlined
def draw_event(tables: Tables, lanes: LaneWorkspace, uniform: Vector, is_busy: Mask) -> Event:
    """Nothing happens in a lane that is not busy."""
    tree = vectors(lanes.tree)
    unit, variate = descend(tree, len(lanes.tree) // 2, lanes.units, uniform * tree[1])
    number, rate, variate = draw_transition(tables, lanes, unit, variate)
    old_compartment = new_compartment = own_row = broadcast(NOWHERE)
    number, first_update_key, origin, target = where(is_busy, number, NOWHERE), broadcast(0), unit, unit
    for each in range(len(tables.transitions)):
        transition, is_drawn = tables.transitions[each], number == each
        old_compartment = where(is_drawn, transition.source, old_compartment)
        new_compartment = where(is_drawn, transition.target, new_compartment)
        own_row = where(is_drawn, unit + transition.first_row, own_row)
        first_update_key = where(is_drawn, transition.first_update_key, first_update_key)
    for each in lanes.indirect:
        transition, fraction = tables.transitions[each], variate / rate
        for row in range(transition.first_row, transition.first_row + transition.row_count):
            if tables.row_starts[row] < tables.row_starts[row + 1]:
                is_here = own_row == row
                subpopulations = draw_entry(tables, lanes, row, transition.is_steady, is_here, fraction)
                origin, target = where(is_here, subpopulations[0], origin), where(is_here, subpopulations[1], target)
    new_compartment = where(target > NOWHERE, new_compartment, NOWHERE)
    return Event(old_compartment, new_compartment, number, origin, target, first_update_key + origin)


class Effect(NamedTuple):
    infected: Vector  # the change in the number of infected people
    leaves_infected: Mask
    is_faulty: Mask  # the event found its source compartment empty


@inlined
def increment(tables: Tables, number: Vector, counter: int) -> Vector:
    delta = broadcast(0.0)
    for each in range(len(tables.transitions)):
        delta = where(number == each, tables.increments[each, counter], delta)
    return delta


@inlined
def fire(tables: Tables, lanes: LaneWorkspace, event: Event) -> Effect:
    counts, compartments, subpopulations = vectors(lanes.counts), len(tables.is_infected), lanes.counts.shape[1]
    infected, leaves_infected, is_faulty = broadcast(0), broadcast(False), broadcast(False)
    for compartment in range(compartments):
        origin = where(event.old_compartment == compartment, event.origin, NOWHERE)
        target = where(event.new_compartment == compartment, event.target, NOWHERE)
        if tables.is_infected[compartment]:
            leaves_infected |= origin > NOWHERE
        if tables.is_infected_person[compartment]:
            infected += where(target > NOWHERE, 1, 0) - where(origin > NOWHERE, 1, 0)
        for subpopulation in range(subpopulations):
            count = counts[compartment * subpopulations + subpopulation]
            count = where(origin == subpopulation, count - 1, count)
            is_faulty |= count < 0
            counts[compartment * subpopulations + subpopulation] = where(target == subpopulation, count + 1, count)
    for counter in range(tables.increments.shape[1]):
        first, delta = (compartments + counter) * subpopulations, increment(tables, event.number, counter)
        for subpopulation in range(subpopulations):
            counts[first + subpopulation] += where(event.origin == subpopulation, delta, 0.0)
    return Effect(infected, leaves_infected, is_faulty)


@inlined
def draw_and_fire_in_one_subpopulation(tables: Tables, lanes: LaneWorkspace, uniform: Vector, is_busy: Mask) -> Effect:
    """`draw_event` and `fire` for a well-mixed population, where there is no unit and no entry to choose."""
    rates, counts = vectors(lanes.rates), vectors(lanes.counts)
    variate, number, searching = uniform * vectors(lanes.tree)[1], broadcast(NOWHERE), is_busy
    for each in range(len(tables.transitions)):
        takes, variate, searching = scan_step(rates[each], variate, searching)
        number = where(takes, each, number)
    infected, leaves_infected, lowest = broadcast(0), broadcast(False), broadcast(0.0)
    for each in range(len(tables.transitions)):
        transition, is_drawn, change = tables.transitions[each], number == each, 0
        people = where(is_drawn, 1.0, 0.0)
        if transition.source > NOWHERE:
            counts[transition.source] = left = counts[transition.source] - people
            lowest = where(left < lowest, left, lowest)
            change -= tables.is_infected_person[nonnegative(transition.source)]
        if transition.target > NOWHERE:
            counts[transition.target] += people
            change += tables.is_infected_person[nonnegative(transition.target)]
        if transition.leaves_infected:
            leaves_infected |= is_drawn
        infected = where(is_drawn, change, infected)
    for counter in range(tables.increments.shape[1]):
        counts[len(tables.is_infected) + counter] += increment(tables, number, counter)
    return Effect(infected, leaves_infected, lowest < 0)
