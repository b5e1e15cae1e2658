"""Drawing an item in proportion to its weight: by a sum tree, a linear scan or bisection.

Each draw takes a variate that is uniform below the total. Those that return its remainder let one random
number select unit, transition and entry. None picks a weight of 0, whatever the rounding.

A sum tree has its root at 1, the children of node n at 2n and 2n + 1, and the weights in its second half.
Nodes are recomputed from their children, so rates of 1e9 and 1e-6 can share a tree without drift.
"""

from abm.engines.compiled.primitives import Buffer, inlined, nonnegative, select, unlikely

BELOW_ONE = 1 - 2.0**-52


@inlined
def update_ancestors(tree: Buffer, leaf: int) -> None:
    node = nonnegative(len(tree) // 2 + leaf)
    total = tree[node]
    while node > 1:
        total += tree[node ^ 1]
        node >>= 1
        tree[node] = total


@inlined
def rebuild_tree(tree: Buffer) -> None:
    for node in range(len(tree) // 2 - 1, 0, -1):
        tree[node] = tree[2 * node] + tree[2 * node + 1]


@inlined
def descend(tree: Buffer, variate: float) -> tuple[int, float]:
    """The leaf and the remainder. It takes two levels at once, since this is an event's longest dependency chain."""
    node, leaves, rest = 1, len(tree) // 2, variate
    while 2 * node < leaves:
        half, first, third = tree[nonnegative(2 * node)], tree[nonnegative(4 * node)], tree[nonnegative(4 * node + 2)]
        beyond = rest - half
        goes_right, is_second, is_fourth = rest >= half, rest >= first, beyond >= third
        rest = select(goes_right, select(is_fourth, beyond - third, beyond), select(is_second, rest - first, rest))
        node = 4 * node + select(goes_right, 2 + is_fourth, 0 + is_second)
    if node < leaves:
        half = tree[nonnegative(2 * node)]
        node, rest = 2 * node + (rest >= half), select(rest >= half, rest - half, rest)
    if unlikely(tree[nonnegative(node)] == 0):
        return descend_guarded(tree, variate)
    return nonnegative(node - leaves), rest


@inlined
def descend_guarded(tree: Buffer, variate: float) -> tuple[int, float]:
    """One level at a time, and never into an empty branch, where rounding can lead."""
    node, leaves = 1, len(tree) // 2
    while node < leaves:
        left = tree[nonnegative(2 * node)]
        goes_right = (variate >= left) & (tree[nonnegative(2 * node + 1)] > 0)
        variate -= left * goes_right
        node = 2 * node + goes_right
    return nonnegative(node - leaves), variate


@inlined
def scan(weights: Buffer, first: int, stop: int, variate: float) -> tuple[int, float]:
    for entry in range(first, stop):
        weight = weights[nonnegative(entry)]
        if variate < weight:
            return entry, variate
        variate -= weight
    entry = stop - 1
    while entry > first and weights[entry] == 0:
        entry -= 1
    return entry, 0.0


@inlined
def search(cumulative: Buffer, first: int, stop: int, fraction: float) -> int:
    """The first entry whose running total is above this fraction of the last."""
    variate = min(fraction, BELOW_ONE) * cumulative[stop - 1]
    candidates = stop - first
    while candidates > 1:
        half = candidates >> 1
        first = select(cumulative[nonnegative(first + half - 1)] > variate, first, first + half)
        candidates -= half
    return first
