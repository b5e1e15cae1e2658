"""Formatting of numbers and names for sentences and tables."""

import math
import re
from collections.abc import Iterable, Sequence

# Control characters, line separators, what reverses the direction of text, and the halves of surrogate pairs.
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def rounded(number: float | None, digits: int = 3) -> str:
    """With at least this many significant digits; with exactly so many if `digits` is below 3."""
    if number is None or not math.isfinite(number):
        return "–"
    if digits < 3:
        number = float(f"{number:.{digits}g}")
    return f"{number:,.0f}" if 10 ** (digits - 1) <= abs(number) < 1e16 else f"{number:.{digits}g}"


def percent(share: float) -> str:
    """Never 0% or 100% unless it is so."""
    for decimals in range(0 if share >= 0.095 else 1, 6):
        text = f"{100 * share:.{decimals}f}"
        if float(text) not in (0, 100) or share in (0, 1):
            return f"{text.removesuffix('.0')}%"
    return "under 0.00001%" if share < 0.5 else "over 99.99999%"


def plural(count: float, noun: str) -> str:
    text = rounded(count)
    return f"{text} {noun}" if text == "1" else f"{text} {noun}{'es' if noun.endswith('ch') else 's'}"


def head_count(at_start: float, declared: float) -> str:
    """The people that a scenario holds, and its declared population if that is another number."""
    people = f"{rounded(at_start)} {'person' if rounded(at_start) == '1' else 'people'}"
    is_same = rounded(at_start) == rounded(declared) or math.isclose(at_start, declared)
    return people if is_same else f"{people} (declared population {rounded(declared)})"


def either(names: Sequence[str]) -> str:
    return " or ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def moment(time: float, unit: str) -> str:
    return f"{unit} {rounded(time)}" if unit else f"t = {rounded(time)}"


def time_span(length: float, unit: str) -> str:
    return plural(length, unit) if unit else rounded(length)


def per_time(unit: str) -> str:
    return f"per {unit or 'unit of time'}"


def duration(seconds: float) -> str:
    for unit, length in (("day", 86_400), ("hour", 3600), ("minute", 60)):
        if seconds >= 2 * length:
            return plural(round(seconds / length), unit)
    return plural(round(seconds), "second")


def printable(text: str) -> str:
    """A user's text without the characters that could steer a terminal, or reorder what stands beside it."""
    return _UNPRINTABLE.sub(" ", text)


def percent_range(low: float, high: float) -> str:
    return f"{percent(low).removesuffix('%')}–{percent(high)}"


def computed_percent(share: float) -> str:
    """Rounded to 0.01%, since a computed probability is seldom exactly 0 or 1."""
    return percent(round(float(share), 4))


def named_scales(scales: Sequence[float]) -> str:
    *others, last = (f"{scale:g}" for scale in scales)
    return f"scales {', '.join(others)} and {last}" if others else f"scale {last}"


def number_list(numbers: Iterable[float]) -> str:
    """As an option takes them, to the last digit."""
    return ",".join(str(number).removesuffix(".0") for number in numbers)
