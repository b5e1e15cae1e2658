"""A recursive-descent parser of expressions. Nothing is evaluated as Python, whose keywords are ordinary names here."""

import math
import re
import unicodedata
from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from typing import NamedTuple, NoReturn

from patchmodel import limits
from patchmodel.errors import ScenarioError, quoted, suggestion
from patchmodel.expressions import misreadings
from patchmodel.expressions.tree import Call, Expression, Number, call, destination, mix, over_patches, truth
from patchmodel.formulas.operations import DEFINITIONS, OPERATIONS

NAME = re.compile(r"[^\W\d]\w*")

_TOKEN = re.compile(
    rf"""\s*(?:
        (?P<number>(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?P<name>(?:to\.)?{NAME.pattern})
      | (?P<symbol>\*\*|//|[<>=!]=|\S)
      | (?P<end>\Z)
    )""",
    re.VERBOSE,
)
_BY_SYNTAX = {operation.syntax: operation.name for operation in OPERATIONS.values()}
_FUNCTIONS = {syntax.partition("(")[0]: syntax for syntax in (*_BY_SYNTAX, *DEFINITIONS, "sum(a)") if "(" in syntax}
_OTHER_NAMES = {"ln": "log", "int": "floor", "trunc": "floor", "total": "sum", "if": "ifelse", "where": "ifelse"}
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
    "if": "write ifelse(condition, a, b)",
    "?": "write ifelse(condition, a, b)",
    "//": "write floor(a / b)",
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
    misreadings.refuse_dates(text)
    misreadings.refuse_percentages(text)
    try:
        return _Parser(unicodedata.normalize("NFC", text), lookup).whole()
    except ScenarioError:
        misreadings.refuse_named_dates(text)
        raise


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
        start, left = self.next, self.sum()
        links = []
        while self.next.text in _COMPARISONS:
            operation, right = _COMPARISONS[self.take().text], self.sum()
            misreadings.refuse_date_beside_time(left, right)
            links.append(call(operation, left, right))
            left = right
        return self.with_text(reduce(lambda a, b: call("multiply", a, b), links), start) if links else left

    def sum(self) -> Expression:
        start, left = self.next, self.product()
        while self.next.text in _SUMS:
            operation, right = _SUMS[self.take().text], self.product()
            misreadings.refuse_date_beside_time(left, right)
            left = call(operation, left, right)
        return self.marked_if_date(left, start)

    def product(self) -> Expression:
        start, left = self.next, self.signed()
        while self.next.text in _PRODUCTS or self.next.text == "@":
            symbol, right = self.take().text, self.signed()
            left = mix(left, right) if symbol == "@" else call(_PRODUCTS[symbol], left, right)
        return self.marked_if_date(left, start)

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
        if name == "log2":  # the nearest name is another function
            raise ScenarioError("'log2' is not a function; write log(a) / log(2)")
        if name not in _FUNCTIONS:
            raise ScenarioError(
                f"{quoted(name)} is not a function (for a product, put '*' before the bracket); "
                + suggestion(_OTHER_NAMES.get(name.lower(), name), _FUNCTIONS)
            )
        self.take()
        arguments = [self.comparison()]
        while self.next.text == ",":
            self.take()
            arguments.append(self.comparison())
        self.expect(")", "')'")
        syntax = _FUNCTIONS[name]
        if "..." in syntax:
            if len(arguments) < 2:
                raise ScenarioError(f"{name} takes two or more arguments, as in {name}(a, b)")
            return reduce(lambda a, b: call(_BY_SYNTAX[syntax], a, b), arguments)
        names = NAME.findall(syntax)[1:]
        if len(arguments) != len(names):
            wanted = ("one argument", "two arguments", "three arguments")[len(names) - 1]
            raise ScenarioError(f"{name} takes {wanted}, not {len(arguments)}; write {syntax}")
        if syntax in DEFINITIONS:
            given = zip(names, arguments, strict=True)
            meanings = {each: truth(value) if each == "condition" else value for each, value in given}
            return parse(DEFINITIONS[syntax], meanings.__getitem__)
        return over_patches(*arguments) if name == "sum" else call(_BY_SYNTAX[syntax], *arguments)

    def text_from(self, start: _Token) -> str:
        return self.text[start.column - 1 : self.next.column - 1].rstrip()

    def with_text(self, expression: Expression, start: _Token) -> Expression:
        return replace(expression, text=self.text_from(start)) if isinstance(expression, Call) else expression

    def marked_if_date(self, expression: Expression, start: _Token) -> Expression:
        is_date = isinstance(expression, Call) and misreadings.could_be_date(self.text_from(start))
        return self.with_text(expression, start) if is_date else expression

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
