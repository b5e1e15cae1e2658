"""Refusals of dates and percentages, which would otherwise be read as subtraction, division or a remainder."""

import re
from decimal import Decimal

from patchmodel.errors import ScenarioError, quoted
from patchmodel.expressions.tree import Call, Expression, Time

_DAY, _MONTH, _YEAR = r"(?:0?[1-9]|[12]\d|3[01])", r"(?:0?[1-9]|1[0-2])", r"(?:19|20)\d\d"
_DATE = re.compile(
    rf"""(?<![\w.])(?<![\d.][eE][-+])(?:
        {_YEAR}(?P<a>[-/.]){_MONTH}(?P=a){_DAY}
      | (?:{_DAY}(?P<b>[-/.]){_MONTH}(?P=b)|{_MONTH}(?P<c>[-/.]){_DAY}(?P=c))(?:{_YEAR}|\d\d)
      | {_YEAR}[-/]0[1-9] | 0[1-9]/(?:{_YEAR}|{_DAY}) | {_DAY}/0[1-9]
    )(?!\.?\d|[_eE])""",
    re.VERBOSE,
)
# A leading zero, two points or a number such as 2021 mark a date, whereas 1/7/24 and 2000-10-5 may be arithmetic.
_NO_ARITHMETIC = re.compile(r"\b0\d|\.|\b(?:19|20)(?![05]0)\d\d")
_MONTH_NAME = r"""(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|sept?|oct(?:ober)?
    |(?:sept|nov|dec)ember|nov|dec)"""
_NTH = rf"{_DAY}(?:st|nd|rd|th)?"
_NAMED_DATE = re.compile(
    rf"""(?<![\w.])(?:
        (?:{_NTH}[-/.\ ]*{_MONTH_NAME}|{_MONTH_NAME}[-/.\ ]+{_NTH}\b)[-/.,\ ]*{_YEAR}
      | {_DAY}[-/]{_MONTH_NAME}[-/]\d\d | {_YEAR}[-/\ ]{_MONTH_NAME}[-/\ ]{_DAY} | {_MONTH_NAME}[-/\ ]{_YEAR}
      | {_NTH}\.?\ (?:of\ )?{_MONTH_NAME} | {_MONTH_NAME}\ {_NTH}
    )\b""",
    re.VERBOSE | re.IGNORECASE,
)
_NO_OPERAND = r"\s*(?:$|[)*/^,<>=!@])"
_PERCENTAGE = re.compile(
    rf"""(?<![\w.])(?P<number>\d+\.?\d*|\.\d+)(?:
        \s*%(?:{_NO_OPERAND}|\s*[-+]\s|\s*\((?:\s*1\s*-)?[\s(]*[^()]*[<>=])
      | %(?:\+|-(?!\d+(?![\d.]))|\s+[-+]|\s+[^\W\d])
    )
    | [\w)]%(?:{_NO_OPERAND}|\s*[-+]\s)""",
    re.VERBOSE,
)


def date_error(text: str, is_arithmetic: bool = False) -> ScenarioError:
    otherwise = "; if it is arithmetic, put spaces around its signs" if is_arithmetic else ""
    return ScenarioError(
        f"{quoted(text)} looks like a date, but times are numbers; give the time since the start, "
        f"such as 19 for 20 March if t = 0 is 1 March and the unit is a day{otherwise}"
    )


def could_be_date(text: str) -> bool:
    return bool(_DATE.fullmatch(text))


def refuse_dates(text: str) -> None:
    """Those that can be nothing else. The others are refused only where they stand for a time."""
    for match in _DATE.finditer(text):
        if _NO_ARITHMETIC.search(match[0]):
            raise date_error(match[0], is_arithmetic="." not in match[0])


def refuse_named_dates(text: str) -> None:
    """Only for a text that could not be read, since a parameter may have the name of a month."""
    if match := _NAMED_DATE.search(text):
        raise date_error(match[0]) from None


def as_time(expression: Expression) -> Expression:
    if isinstance(expression, Call) and could_be_date(expression.text):
        raise date_error(expression.text, is_arithmetic=True)
    return expression


def refuse_date_beside_time(left: Expression, right: Expression) -> None:
    for one, other in ((left, right), (right, left)):
        if isinstance(other, Time):
            as_time(one)


def refuse_percentages(text: str) -> None:
    if match := _PERCENTAGE.search(text):
        number = match["number"]
        fix = f"for {number}%, write {(Decimal(number) / 100).normalize():f}" if number else "divide by 100 instead"
        raise ScenarioError(f"'%' in {quoted(text)} is the remainder of a division, not per cent; {fix}")
