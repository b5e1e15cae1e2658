"""A recursive-descent parser of expressions. Nothing is evaluated as Python, whose keywords are ordinary names here."""

import math
import re
import unicodedata
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple, NoReturn

from patchmodel import limits
from patchmodel.errors import ScenarioError, quoted, suggestion
from patchmodel.expressions.tree import Expression, Number, call, destination, mix
from patchmodel.formulas.operations import OPERATIONS

NAME = re.compile(r"[^\W\d]\w*")

_TOKEN = re.compile(
    rf"""\s*(?:
        (?P<number>(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?P<name>(?:to\.)?{NAME.pattern})
      | (?P<symbol>\*\*|[<>=!]=|\S)
      | (?P<end>\Z)
    )""",
    re.VERBOSE,
)
_BY_SYNTAX = {operation.syntax: operation.name for operation in OPERATIONS.values()}
_FUNCTIONS = {each.syntax.partition("(")[0]: each for each in OPERATIONS.values() if "(" in each.syntax}
_COMPARISONS, _SUMS, _PRODUCTS = (
    {symbol: _BY_SYNTAX[f"a {symbol} b"] for symbol in level.split()} for level in ("< <= > >= == !=", "+ -", "* / %")
)
_HINTS = {
    "=": "to compare, write '=='",
    ",": "write numbers with a decimal point and without commas",
    "−": "write a plain '-'",
    "×": "write '*'",
    "·": "write '*'",
    "[": "expressions have no indices: a per-patch name means the patch at hand",
    "and": "multiply the conditions: (a > 0) * (b > 0)",
    "or": "write max(a > 0, b > 0)",
    "if": "multiply by the condition: a * (b > 0)",
}


class _Token(NamedTuple):
    kind: str
    text: str
    column: int


def parse(text: str, lookup: Callable[[str], Expression]) -> Expression:
    """The tree of `text`, in which `lookup` gives each name its meaning."""
    limits.enforce(len(text), limits.EXPRESSION_CHARACTERS, "characters", "split it into parameters")
    if not text.strip():
        raise ScenarioError("the expression is empty; write a number or a formula")
    return _Parser(unicodedata.normalize("NFC", text), lookup).whole()


class _Parser:
    """One method per level of precedence, loosest first."""

    def __init__(self, text: str, lookup: Callable[[str], Expression]) -> None:
        self.text = text
        self.lookup = lookup
        self.tokens = (
            _Token(kind, match[kind], match.start(kind) + 1)
            for match in _TOKEN.finditer(text)
            if (kind := match.lastgroup)
        )
        self.next = next(self.tokens)
        self.nesting = 0

    def whole(self) -> Expression:
        expression = self.comparison()
        if self.next.kind != "end":
            self.refuse("an operator such as '*'")
        return expression

    def comparison(self) -> Expression:
        left = self.sum()
        links = []
        while self.next.text in _COMPARISONS:
            operation, right = _COMPARISONS[self.take().text], self.sum()
            links.append(call(operation, left, right))
            left = right
        return reduce(lambda a, b: call("multiply", a, b), links) if links else left

    def sum(self) -> Expression:
        left = self.product()
        while self.next.text in _SUMS:
            left = call(_SUMS[self.take().text], left, self.product())
        return left

    def product(self) -> Expression:
        left = self.signed()
        while self.next.text in _PRODUCTS or self.next.text == "@":
            symbol, right = self.take().text, self.signed()
            left = mix(left, right) if symbol == "@" else call(_PRODUCTS[symbol], left, right)
        return left

    def signed(self) -> Expression:
        self.nesting += 1
        limits.enforce(self.nesting, limits.EXPRESSION_DEPTH, "nested brackets", "simplify the expression")
        if self.next.text in _SUMS:
            sign, operand = self.take().text, self.signed()
            expression = call("negative", operand) if sign == "-" else operand
        else:
            expression = self.power()
        self.nesting -= 1
        return expression

    def power(self) -> Expression:
        base = self.atom()
        if self.next.text not in ("**", "^"):
            return base
        self.take()
        return call("power", base, self.signed())

    def atom(self) -> Expression:
        if self.next.kind == "number":
            text = self.take().text
            if not math.isfinite(float(text)):
                raise ScenarioError(f"the number {quoted(text)} is too large")
            return Number(float(text))
        if self.next.kind == "name":
            name = self.take().text
            if self.next.text == "(":
                return self.function(name)
            if name.startswith("to."):
                return destination(self.lookup(name[3:]), name[3:])
            return self.lookup(name)
        self.expect("(", "a number, a name or '('")
        inner = self.comparison()
        self.expect(")", "')'")
        return inner

    def function(self, name: str) -> Expression:
        if name not in _FUNCTIONS:
            raise ScenarioError(
                f"{quoted(name)} is not a function (for a product, put '*' before the bracket); "
                + suggestion({"ln": "log"}.get(name, name), _FUNCTIONS)
            )
        self.take()
        arguments = [self.comparison()]
        while self.next.text == ",":
            self.take()
            arguments.append(self.comparison())
        self.expect(")", "')'")
        function = _FUNCTIONS[name]
        if "..." in function.syntax:
            if len(arguments) < 2:
                raise ScenarioError(f"{name} takes two or more arguments, as in {name}(a, b)")
            return reduce(lambda a, b: call(function.name, a, b), arguments)
        if len(arguments) != function.arity:
            raise ScenarioError(
                f"{name} takes {('one argument', 'two arguments')[function.arity - 1]}, not {len(arguments)}"
            )
        return call(function.name, *arguments)

    def take(self) -> _Token:
        taken, self.next = self.next, next(self.tokens)
        return taken

    def expect(self, symbol: str, wanted: str) -> None:
        if self.next.text != symbol:
            self.refuse(wanted)
        self.take()

    def refuse(self, wanted: str) -> NoReturn:
        token = self.next
        if token.kind == "end":
            raise ScenarioError(f"{quoted(self.text)} ends too early; expected {wanted}")
        fix = _HINTS.get(token.text, f"expected {wanted}")
        raise ScenarioError(
            f"unexpected {quoted(token.text)} at character {token.column} of {quoted(self.text)}; {fix}"
        )
