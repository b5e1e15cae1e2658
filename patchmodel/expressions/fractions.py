"""Regrouping of products such as `S * I / N`, so that interval arithmetic bounds `I / N` by 1.

Where time shares vary smoothly, I and N are known only as intervals. If N's includes 0, the quotient is unbounded.
"""

from collections.abc import Collection
from functools import cache, reduce

from patchmodel.expressions.tree import Call, Expression, Mix, Number, People

_MAX_FACTORS = 30


def with_bounded_fractions(expression: Expression, not_in_population: Collection[int]) -> Expression:
    @cache
    def regrouped(node: Expression) -> Expression:
        if isinstance(node, Mix):
            return Mix(node.weights, regrouped(node.operand))
        if not isinstance(node, Call):
            return node
        above, below = _factors(node)
        for whole in below:
            if part := next((each for each in reversed(above) if is_part(each, whole, not_in_population)), None):
                above.remove(part)
                below.remove(whole)
                fraction: Expression = Call("min", (Call("divide", (part, whole)), Number(1.0)))
                rest = reduce(lambda a, b: Call("multiply", (a, b)), above or [Number(1.0)])
                rest = reduce(lambda a, b: Call("divide", (a, b)), below, rest)
                return Call("multiply", (regrouped(rest), fraction))
        return Call(node.operation, tuple(map(regrouped, node.arguments)))

    return regrouped(expression)


def _factors(product: Expression) -> tuple[list[Expression], list[Expression]]:
    """The factors of the numerator and of the denominator."""
    above, below = [product], list[Expression]()
    while len(above) < _MAX_FACTORS and (node := next(filter(_is_product, above), None)):
        position, (left, right) = above.index(node), node.children
        divides = isinstance(node, Call) and node.operation == "divide"
        above[position : position + 1] = [left] if divides else [left, right]
        below += [right] if divides else []
    return above, below


def _is_product(node: Expression) -> bool:
    return isinstance(node, Call) and node.operation in ("multiply", "divide")


def is_part(part: Expression, whole: Expression, not_in_population: Collection[int]) -> bool:
    """Whether `part` is one compartment, and `whole` is N or a sum of compartments that includes it."""
    nodes = list(whole.walk())
    is_sum = all(isinstance(node, People) or (isinstance(node, Call) and node.operation == "add") for node in nodes)
    compartments = {node.compartment for node in nodes if isinstance(node, People)}
    if not (isinstance(part, People) and is_sum):
        return False
    return part.compartment in compartments or (None in compartments and part.compartment not in not_in_population)
