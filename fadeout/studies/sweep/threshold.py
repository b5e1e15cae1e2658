"""The reproduction number that governs a sweep, and where it passes 1."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from fadeout.results.reproduction_numbers import LABELS
from fadeout.results.situation import Situation
from fadeout.wording import rounded
from patchmodel.arrays import Floats


@dataclass(frozen=True)
class Kind:
    """What a sweep keeps of the situation at one point."""

    is_endemic_start: bool
    is_invasion: bool
    is_driven_by_imports: bool
    has_imports: bool
    is_unfinished: bool
    is_replenished: bool
    start_governs: bool
    start_sets_threshold: bool
    has_absent_strain: bool
    varies: bool

    @classmethod
    def of(cls, situation: Situation) -> Self:
        numbers = situation.numbers
        return cls(
            is_endemic_start=situation.is_endemic_start,
            is_invasion=situation.is_invasion,
            is_driven_by_imports=situation.is_driven_by_imports,
            has_imports=situation.has_steady_imports,
            is_unfinished=situation.is_unfinished,
            is_replenished=situation.theory.invasion.is_replenished,
            start_governs=numbers.start_governs and not numbers.start_is_forgotten,
            start_sets_threshold=numbers.periodic is not None or numbers.start_sets_threshold,
            has_absent_strain=numbers.has_absent_strain,
            varies=situation.scenario.process.varies,
        )


class Threshold:
    """`values` has the number that governs at each point. Unless `is_real`, its passing 1 decides nothing."""

    def __init__(self, table: pd.DataFrame, varied: Sequence[str], kinds: Sequence[Kind]) -> None:
        self._table, self._varied, self.kinds = table, varied, pd.DataFrame(kinds)
        anywhere = self.kinds.any()
        # An established infection, or one in a cycle, forgets the immunity of the start.
        forgets = anywhere.is_endemic_start or (anywhere.is_replenished and table.r0_periodic.notna().any())
        takes_off_later = (table.r_effective < 1) & (table.r0 > 1) & (table.major_share > 0.5)
        forgets |= anywhere.is_replenished and takes_off_later.any()  # as immunity wanes
        by_start = anywhere.has_absent_strain or (anywhere.start_governs and not forgets)
        self.column = "r_effective" if by_start else "r0_periodic" if table.r0_periodic.notna().any() else "r0"
        self.values = table[self.column]
        if self.column == "r0_periodic":  # where the amplitude is 0, it is R0
            self.values = self.values.fillna(table.r0.where(~self.kinds.varies))
        self.name = LABELS[self.column] + (" at the start" if self.column == "r0" and anywhere.varies else "")
        is_seasonal_start = by_start and table.r0_periodic.notna().any()
        self.is_real = bool(self.kinds.start_sets_threshold.all()) and not is_seasonal_start

    @property
    def is_endemic(self) -> bool:
        return bool(self.kinds.is_endemic_start.sum() > self.kinds.is_invasion.sum())

    @property
    def has_outbreaks(self) -> bool:
        return not (self.is_endemic or self.kinds.is_driven_by_imports.all())

    @property
    def marked(self) -> pd.Series:
        """The values, or nan where they set no threshold."""
        return self.values if self.is_real else self.values * np.nan

    def found(self, values: pd.Series | None = None) -> tuple[str, list[float]] | None:
        """The name along which the number passes 1, and where. With two names, it must not depend on the other."""
        for name in self._varied:
            along = (self.marked if values is None else values).groupby(self._table[name])
            if np.allclose(along.min(), along.max(), rtol=1e-3, equal_nan=True) and (
                places := crossings(along.min().index.to_numpy(float), along.min().to_numpy())
            ):
                return name, places
        return None

    def sentences(self) -> Iterator[str]:
        if self.values.isna().all():
            return
        subject = self.name if self.column == "r0" else f"The {self.name}"
        yield f"{subject} {self._course(self.values, self.is_real)}."
        r0 = self._table.r0
        if not self.is_real:
            yield "But the rates change it later, so it sets no threshold."
        elif self.column == "r_effective" and r0.notna().all():
            anywhere = self.kinds.any()
            is_lasting = anywhere.is_replenished and not (anywhere.has_absent_strain or anywhere.varies)
            whose = "of all strains and places" if anywhere.has_absent_strain else "at the disease-free equilibrium"
            meaning = ", which decides whether the infection can persist" if is_lasting else ""
            yield f"R0 {whose}{meaning}{',' * bool(meaning)} {self._course(r0, is_lasting)}."

    def _course(self, values: pd.Series, has_threshold: bool) -> str:
        least, most = rounded(values.min()), rounded(values.max())
        if least == most:
            return f"is {least}{' throughout' if len(values) > 1 and values.notna().all() else ''}"
        passes = ""
        if has_threshold and (found := self.found(values)):
            passes = f", and is 1 near {found[0]} = {' and '.join(map(rounded, found[1][:3]))}"
        elif has_threshold and 0 < (above := int((values > 1).sum())) < len(values):
            passes = f", and is above 1 at {above:,} of {len(values):,} points"
        return f"ranges from {least} to {most}{passes}"


def crossings(values: Floats, numbers: Floats) -> list[float]:
    """Where the numbers pass 1, by linear interpolation. `values` must be increasing."""
    sides = np.sign(np.round(numbers - 1, 9))
    if len(set(sides[~np.isnan(sides)])) < 2:
        return []
    left = np.flatnonzero(sides[:-1] * sides[1:] < 0)
    between = values[left] + (values[left + 1] - values[left]) * (1 - numbers[left]) / (
        numbers[left + 1] - numbers[left]
    )
    return sorted([*values[sides == 0], *between])
