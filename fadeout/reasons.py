"""Why the quantities that do not exist do not."""

from collections.abc import Callable
from typing import TypeVar

from fadeout.wording import either
from meanfield.analysis.spectra import NoAnswer
from patchmodel.errors import ScenarioError

Answer = TypeVar("Answer")


class Reasons(dict[str, str]):
    """By the quantity's name as a sentence would give it."""

    def attempt(self, quantity: str, find: Callable[[], Answer]) -> Answer | None:
        try:
            return find()
        except (NoAnswer, ScenarioError) as reason:
            self[quantity] = reason.cause if isinstance(reason, ScenarioError) else str(reason)
            return None

    def sentences(self) -> list[str]:
        by_reason: dict[str, list[str]] = {}
        for quantity, reason in self.items():
            by_reason.setdefault(reason, []).append(quantity)
        return [f"No {either(names)}: {reason}." for reason, names in by_reason.items()]
