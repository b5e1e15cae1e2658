"""One row of the validation table."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Claim:
    """Each constructor decides `passed` from the numbers that it shows. A nan never passes."""

    text: str
    expected: str
    measured: str
    passed: bool

    @classmethod
    def near(
        cls, text: str, expected: float, measured: float | None, *, relative: float = 0, absolute: float = 0
    ) -> "Claim":
        margin = f"{100 * relative:.2g}%" if relative >= 1e-3 else f"{relative:.0e} (relative)"
        passed = measured is not None and abs(measured - expected) <= absolute + relative * abs(expected)
        digits = 10 if 0 < absolute + relative * abs(expected) < 1e-6 * abs(expected) else 7
        wanted = f"{expected:.{digits}g} ± {margin if not absolute else f'{absolute + relative * abs(expected):.2g}'}"
        return cls(text, wanted, _shown(measured, digits), bool(passed))

    @classmethod
    def below(cls, text: str, limit: float, measured: float | None) -> "Claim":
        return cls(text, f"< {limit:.4g}", _shown(measured, 4), bool(measured is not None and measured < limit))

    @classmethod
    def above(cls, text: str, limit: float, measured: float | None) -> "Claim":
        return cls(text, f"> {limit:.4g}", _shown(measured, 4), bool(measured is not None and measured > limit))

    @classmethod
    def between(cls, text: str, low: float, high: float, measured: float | None) -> "Claim":
        passed = measured is not None and low <= measured <= high
        return cls(text, f"{low:.5g} to {high:.5g}", _shown(measured, 5), bool(passed))

    @classmethod
    def equal(cls, text: str, expected: object, measured: object) -> "Claim":
        """For what is not a number: a word such as "stable", an order of patches, None."""
        return cls(text, str(expected), str(measured), bool(expected == measured))


def _shown(number: float | None, digits: int) -> str:
    return "none" if number is None else f"{number:.{digits}g}"
