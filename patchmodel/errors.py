"""Errors in user input, with messages that name file, key, cause and fix."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class ScenarioError(ValueError):
    """A mistake in a scenario, in one of its tables or in an option.

    `cause` says what is wrong and how to fix it. `key` and `file` say where, if that is known.
    """

    def __init__(self, cause: str, key: str | None = None, file: str | None = None) -> None:
        super().__init__(cause)
        self.cause = cause
        self.key = key
        self.file = file

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.key, self.cause) if part)


@contextmanager
def located(key: str | None = None, file: str | None = None) -> Iterator[None]:
    """Add the key and file to any `ScenarioError` raised inside, unless it has its own."""
    try:
        yield
    except ScenarioError as error:
        error.key = error.key or key
        error.file = error.file or file
        raise


def quoted(text: object, longest: int = 60) -> str:
    """A user's text in quotes, with control characters escaped and a long tail cut."""
    shown = str(text)
    return repr(shown if len(shown) <= longest else shown[: longest - 1] + "…")


def listed(names: Iterable[str], most: int = 8) -> str:
    shown = [quoted(name) for name in names]
    rest = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest


def retyped_code(names: Iterable[str], known: Iterable[str]) -> str | None:
    """A hint if a name equals a known code when both are read as numbers: 9001 or 9001.0 for 09001."""

    def by_number(codes: Iterable[str]) -> dict[str, str]:
        return {digits.lstrip("0"): code for code in codes if (digits := code.removesuffix(".0")).isdigit()}

    unknown = by_number(names)
    for number, code in by_number(known).items() if unknown else ():
        if number in unknown:
            if code.endswith(".0") != unknown[number].endswith(".0"):
                return f"did you mean {quoted(code)}? Names are text, so a '.0' and leading zeros count"
            return f"did you mean {quoted(code)}? Leading zeros count, and spreadsheets drop them"
    return None


def suggestion(name: str, known: Iterable[str]) -> str:
    """The hint for an unknown name: the closest match, or else the choices."""
    choices = list(known)
    if hint := retyped_code([name], choices):
        return hint
    folded = {choice.casefold(): choice for choice in choices}
    typed = name[:200].casefold()
    swapped = (typed[:at] + typed[at + 1] + typed[at] + typed[at + 2 :] for at in range(len(typed) - 1))
    close = difflib.get_close_matches(typed, folded, n=1, cutoff=0.7) or [each for each in swapped if each in folded]
    if close:
        return f"did you mean {quoted(folded[close[0]])}?"
    return f"choose from {listed(choices)}" if choices else "there are none to choose from"
