"""A table of values for pairs of patches: long (one row per pair) or square."""

from collections.abc import Mapping, Sequence

import numpy as np

from patchmodel.arrays import Floats, Ints
from patchmodel.errors import ScenarioError, listed, quoted, suggestion
from patchmodel.expressions.tree import PerPair
from patchmodel.schema import TableValue
from patchmodel.sources import Sources
from patchmodel.tables.numbers import to_number
from patchmodel.tables.table import Table, heading, read_table

_Entries = tuple[Ints, Ints, Floats]  # origin, destination, value; a dropped patch is -1


def read_pair_table(sources: Sources, spec: TableValue, patches: Mapping[str, int]) -> PerPair:
    reader = _PairReader(sources, spec, patches)
    named = [name is not None for name in (spec.origin, spec.to, spec.value)]
    if any(named) and not all(named):
        raise ScenarioError("a long table needs all of `from`, `to` and `value`, and a square one none of them")
    origin, destination, values = reader.long() if all(named) else reader.square()
    kept = (origin >= 0) & (destination >= 0)
    if reader.dropped:
        sources.notice(
            f"{spec.table}: dropped {(~kept).sum():,} entries for names that are no patch: {listed(reader.dropped)}"
        )
    if not kept.any():
        raise ScenarioError(f"no entry of {spec.table} joins two patches; the patches are {listed(patches)}")
    return PerPair.summed(origin[kept], destination[kept], values[kept], len(patches))


class _PairReader:
    def __init__(self, sources: Sources, spec: TableValue, patches: Mapping[str, int]) -> None:
        self.sources = sources
        self.spec = spec
        self.patches = patches
        self.dropped: dict[str, None] = {}

    def long(self) -> _Entries:
        spec = self.spec
        wanted = {heading(name) for name in (spec.origin, spec.to, spec.value)}
        table = read_table(self.sources, spec.table, spec, lambda cells: len(wanted & set(map(heading, cells))))
        origin, destination = table.column(spec.origin, "`from`"), table.column(spec.to, "`to`")
        values = table.numbers(table.column(spec.value, "`value`"))
        return self.patch_column(table, origin), self.patch_column(table, destination), values

    def square(self) -> _Entries:
        table = read_table(self.sources, self.spec.table, self.spec, self.likeness_to_labels)
        columns = [
            column
            for column, label in enumerate(table.header)
            if column and (label or any(row.cells[column] for row in table.rows))
        ]
        if not self.likeness_to_labels(table.header) or table.header[0] in self.patches:
            raise ScenarioError(
                f"{table.file} is not a square table with the patches' names above and to the left; "
                "for a table with one row per pair, name its columns in `from`, `to` and `value`"
            )
        labels = [table.header[column] for column in columns]
        for side in (labels, table.names(0)):
            if len(set(side)) < len(side):
                twice = next(name for name in side if side.count(name) > 1)
                raise ScenarioError(f"{table.file} has the label {quoted(twice)} twice on one side; keep one")
        destination = np.array([self.patch(label, f"{table.file}, header") for label in labels])
        origin = self.patch_column(table, 0)
        blanks = sum(
            not row.cells[column] for row in table.rows for column in columns if row.cells[0] != table.header[column]
        )
        if blanks:
            self.sources.notice(f"{table.file}: empty cells off the diagonal ({blanks:,}) were taken as 0")
        values = np.concatenate([table.numbers(column, blank=0.0) for column in columns])
        return np.tile(origin, len(columns)), np.repeat(destination, len(origin)), values

    def likeness_to_labels(self, cells: Sequence[str]) -> int:
        """1 for a row of labels. A row that starts with a number which is no patch holds data."""
        if cells[0] not in self.patches and to_number(cells[0], ".") is not None:
            return 0
        return int(any(cell in self.patches for cell in cells[1:]))

    def patch_column(self, table: Table, column: int) -> Ints:
        names = table.names(column)
        return np.array(
            [
                self.patches[name] if name in self.patches else self.patch(name, table.at(row, column))
                for name, row in zip(names, table.rows, strict=True)
            ]
        )

    def patch(self, name: str, where: str) -> int:
        if name in self.patches:
            return self.patches[name]
        if self.spec.unknown == "error":
            raise ScenarioError(
                f'{where}: {quoted(name)} is no patch (unknown = "drop" skips such entries); '
                + suggestion(name, self.patches)
            )
        self.dropped[name] = None
        return -1
