"""A table of values for pairs of patches: long, with one row per pair, or square."""

from collections.abc import Mapping

import numpy as np

from patchmodel.errors import ScenarioError, listed, quoted
from patchmodel.expressions.tree import PerPair
from patchmodel.files.schema import TableValue
from patchmodel.files.sources import Sources
from patchmodel.tables.cells import heading, may_say_total, says_total, text
from patchmodel.tables.labels import Entries, Labels
from patchmodel.tables.reading import opened_table
from patchmodel.tables.square import read_square, square_header_score
from patchmodel.tables.table import Table, total

_ROLES = ("from", "to", "value")


def read_pair_table(sources: Sources, spec: TableValue, patches: Mapping[str, int], key: str) -> PerPair:
    given = [str(name) for name in (spec.origin, spec.to, spec.value) if name is not None]
    if 0 < len(given) < len(_ROLES):
        raise ScenarioError("a long table needs all of `from`, `to` and `value`, and a square one none of them")
    headings = given or list(_ROLES)
    wanted = set(map(heading, headings))
    labels = Labels(patches, spec.unknown == "drop")

    def scorer(cells: list[str]) -> int:
        found = len(wanted.intersection(map(heading, cells)))
        return found if given or found == len(wanted) else square_header_score(cells, labels)

    with opened_table(sources, spec, key, scorer, [*given, *patches]) as table:
        is_long = given or wanted <= set(map(heading, table.header))
        origin, destination, values = _read_long(table, headings, labels) if is_long else read_square(table, labels)
        kept = (origin >= 0) & (destination >= 0)
        if not kept.any():
            fix = labels.hint() or f"the patches are {listed(patches)}"
            raise ScenarioError(f"no entry of {table.label} joins two patches; {fix}")
        if labels.dropped:
            dropped = f"dropped {(~kept).sum():,} entries, which sum to {total(values[~kept]):,.12g}"
            hint = f"; {hint}" if (hint := labels.hint() or "") else ""
            table.notice(f"{dropped}, for names that are not patches: {listed(labels.dropped)}{hint}")
        origin, destination, values = origin[kept], destination[kept], values[kept]
        pairs = PerPair.summed(origin, destination, values, len(patches))
        table.account |= {
            "pairs": len(pairs.pairs),
            "patches_absent": len(patches) - int(np.count_nonzero(np.bincount(np.append(origin, destination)))),
            "totals": {"value": total(values), "diagonal": total(values[origin == destination])},
        }
    return pairs


def _read_long(table: Table, headings: list[str], labels: Labels) -> Entries:
    columns = {role: table.column(name, f"`{role}`") for role, name in zip(_ROLES, headings, strict=True)}
    if len(set(columns.values())) < len(columns):
        raise ScenarioError(f"`from`, `to` and `value` name one column of {table.label} twice; give each its own")
    table.name_columns |= {columns["from"], columns["to"]}
    _skip_totals(table, columns, labels)
    origin, destination = labels.of_column(table, columns["from"]), labels.of_column(table, columns["to"])
    values = table.numbers([columns["value"]])[0]
    table.account |= {
        "layout": "long",
        "columns": {role: table.header[column] for role, column in columns.items()},
        "unused_columns": table.other_headings(columns.values()),
    }
    pairs = (origin * len(labels.patches) + destination)[(origin >= 0) & (destination >= 0)]
    if repeats := np.count_nonzero(np.diff(np.sort(pairs)) == 0):
        _refuse_double_counts(table, set(columns.values()))
        table.notice(f"rows that repeat a pair ({repeats:,}) were added to it")
    return origin, destination, values


def _skip_totals(table: Table, columns: dict[str, int], labels: Labels) -> None:
    ends = [table.texts(columns[role]) for role in ("from", "to")]
    if totals := {name for names in ends for name in set(names) if labels.is_total(name)}:
        rows = {row for names in ends for row, name in enumerate(names) if name in totals}
        table.skip(rows, "a total", listed(sorted(totals)))
    elif not any(names[-1] for names in ends):
        values = table.numbers([columns["value"]], blank=0.0)[0]
        if np.isclose(values[-1], total(values[:-1]), rtol=1e-3):
            table.skip([len(values) - 1], "a total", f"{values[-1]:,.12g}")


def _refuse_double_counts(table: Table, used: set[int]) -> None:
    """Refuse subtotals: statistical offices list men, women and their total as rows of one pair."""
    for column, cells in enumerate(table.columns):
        kinds = dict.fromkeys(cells) if column not in used else {}
        for kind in kinds if 2 < len(kinds) < 200 else ():
            if says_total(text(kind)) or (may_say_total(text(kind)) and text(kind).casefold().startswith("all")):
                raise ScenarioError(
                    f"{table.at(cells.index(kind), column)} says {quoted(kind)} and pairs repeat, so their sum would "
                    "count people twice; keep either the totals or their parts, or delete that column"
                )
