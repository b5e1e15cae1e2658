"""The names in a table of pairs, matched to the patches."""

from collections import Counter
from collections.abc import Mapping
from functools import cached_property
from typing import TypeAlias

import numpy as np

from patchmodel.arrays import Floats, Ints
from patchmodel.errors import ScenarioError, quoted, retyped_code, suggestion
from patchmodel.tables.cells import may_say_total
from patchmodel.tables.table import Table

DROPPED = -1  # in place of a patch
Entries: TypeAlias = tuple[Ints, Ints, Floats]  # origin, destination, value


class Labels:
    def __init__(self, patches: Mapping[str, int], drops_unknown: bool) -> None:
        self.patches = patches
        self.dropped: dict[str, None] = {}
        self._drops_unknown = drops_unknown

    def is_total(self, name: str) -> bool:
        """Whether a label marks a total. One such as 'All Saints' may be a misspelt or missing patch, and does not."""
        return name not in self.patches and may_say_total(name) and (" " not in name or "total" in name.casefold())

    def in_proper_case(self, names: list[str]) -> list[str]:
        return [name if name in self.patches else self._by_folded.get(name.casefold(), name) for name in names]

    @cached_property
    def _by_folded(self) -> dict[str, str]:
        """Patches by case-folded name, except those that differ from another only in case."""
        times = Counter(name.casefold() for name in self.patches)
        return {name.casefold(): name for name in self.patches if times[name.casefold()] == 1}

    def of_column(self, table: Table, column: int) -> Ints:
        names = table.names(column)
        patch = {name: self.patches.get(name, DROPPED) for name in dict.fromkeys(names)}
        unknown = [name for name in patch if name not in self.patches]
        if unknown:
            self._drop(unknown, table.at(names.index(unknown[0]), column))
        return np.fromiter(map(patch.__getitem__, names), np.int64)

    def of_header(self, table: Table, columns: list[int]) -> Ints:
        unknown = [column for column in columns if table.header[column] not in self.patches]
        if unknown:
            where = f"{table.label}, row {table.account['header_row']} (the header), column {unknown[0] + 1}"
            self._drop([table.header[column] for column in unknown], where)
        return np.array([self.patches.get(table.header[column], DROPPED) for column in columns], np.int64)

    def hint(self) -> str | None:
        """A hint if dropped names look like patch codes that were converted to numbers."""
        return retyped_code(self.dropped, self.patches)

    def _drop(self, names: list[str], where: str) -> None:
        if not self._drops_unknown:
            more = f", nor are {len(names) - 1:,} more" if len(names) > 1 else ""
            raise ScenarioError(
                f'{where}: {quoted(names[0])} is not a patch{more} (unknown = "drop" skips such entries); '
                + suggestion(names[0], self.patches)
            )
        self.dropped |= dict.fromkeys(names)
