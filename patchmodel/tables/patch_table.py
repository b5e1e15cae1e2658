"""Tables with one row per patch."""

from dataclasses import dataclass

import numpy as np

from patchmodel import limits
from patchmodel.arrays import Floats
from patchmodel.errors import ScenarioError, quoted
from patchmodel.expressions.parser import NAME
from patchmodel.files.schema import PatchesSection
from patchmodel.files.sources import Sources
from patchmodel.tables.cells import counts_up, heading, may_say_total, says_total, tidy
from patchmodel.tables.reading import opened_table
from patchmodel.tables.table import Table, total

STANDARD_COLUMNS = ("population", "x", "y", "lon", "lat")


@dataclass(frozen=True)
class PatchTable:
    names: list[str]
    columns: dict[str, Floats]
    unusable: dict[str, str]  # why a column cannot be a parameter, for the error if it is used as one
    label: str = ""


def read_patch_table(sources: Sources, section: PatchesSection) -> PatchTable:
    needed = {name: name for name in ("name", *(["population"] if section.population is None else []))}
    needed |= {tidy(name): str(column) for name, column in section.columns.items()}
    wanted = set(map(heading, needed.values()))

    def scorer(cells: list[str]) -> int:
        return len(wanted.intersection(map(heading, cells)))

    with opened_table(sources, section, "patches", scorer, needed.values()) as table:
        limits.enforce(len(table.lines), limits.PATCHES, "patches", "join some")
        chosen = _chosen_columns(table, needed)
        name_column = chosen.pop("name")
        table.name_columns.add(name_column)
        _skip_totals(table, name_column, chosen.get("population"))
        names = _names(table, name_column)
        columns = {name: table.numbers([column])[0] for name, column in chosen.items()}
        unusable = _add_other_columns(table, name_column, chosen, columns)
        used = {"name": name_column, **chosen}
        table.account |= {
            "layout": "patches",
            "columns": {name: table.header[column] for name, column in used.items()},
            "unused_columns": table.other_headings(used.values()),
            "totals": {"population": total(columns["population"])} if "population" in columns else {},
        }
    return PatchTable(names, columns, unusable, table.label)


def _chosen_columns(table: Table, needed: dict[str, str]) -> dict[str, int]:
    chosen = {}
    if needed["name"] == "name" and table.find("name") is None and _has_row_names(table):
        table.notice("no column is called 'name', so the first, which has no heading, names the patches")
        chosen["name"] = 0
    for name, column_name in needed.items():
        if name not in chosen:
            chosen[name] = table.column(column_name, f'columns = {{ {name} = "…" }}')
    for name in STANDARD_COLUMNS:
        if name not in chosen and (column := table.find(name)) is not None and column not in chosen.values():
            chosen[name] = column
    return chosen


def _has_row_names(table: Table) -> bool:
    """R's row names or pandas' index, unless they only count the rows."""
    return not table.header[0] and not counts_up(table.texts(0))


def _names(table: Table, column: int) -> list[str]:
    names = table.names(column)
    first_row: dict[str, int] = {}
    for row, name in enumerate(names):
        if first_row.setdefault(name, row) != row:
            raise ScenarioError(
                f"{table.at(row, column)} repeats {quoted(name)} from row {table.lines[first_row[name]]}; "
                "give each patch one row and its own name"
            )
    coded = [name for name, cell in zip(names, table.columns[column], strict=True) if isinstance(cell, int | float)]
    if coded and not counts_up(names):
        table.notice(
            f"names such as {quoted(min(coded, key=len))} are stored as numbers, which keep no leading zeros; "
            "if they should have some, store them as text"
        )
    return names


def _skip_totals(table: Table, name_column: int, population_column: int | None) -> None:
    """Skip a row of totals, which would double the population, if both its name and its value mark it as one."""
    names = table.texts(name_column)
    if population_column is not None:
        people = table.numbers([population_column], blank=0.0)[0]
        rounding = min(len(people) / 2, 0.001 * total(people))
        sums = np.flatnonzero((np.abs(people - total(people) / 2) <= rounding / 2) & (people > 0)).tolist()
        if totals := [row for row in sums if not names[row] or may_say_total(names[row])][-1:]:
            table.skip(totals, "the total of the others", quoted(names[totals[0]]))
            names = table.texts(name_column)
        elif len(sums) == 1 and len(set(people.tolist())) > 3 and 2 * people[sums[0]] == total(people):
            table.notice(
                f"{quoted(names[sums[0]])} in row {table.lines[sums[0]]} has as many people as all other rows "
                "together; if it is their total, delete it"
            )
    for row, name in enumerate(names):
        if says_total(name):
            raise ScenarioError(
                f"{table.at(row, name_column)} says {quoted(name)}, but the other rows' people do not add up to it; "
                "delete the row if it is a total, or else rename the patch"
            )


def _add_other_columns(
    table: Table, name_column: int, chosen: dict[str, int], columns: dict[str, Floats]
) -> dict[str, str]:
    """Add the numeric columns as parameters, and return why each of the others cannot be one."""
    taken = {name_column, *chosen.values()}
    unusable = {}
    for column, title in enumerate(table.header):
        name = "_".join(title.split())
        if column not in taken and name != "name" and name not in chosen and NAME.fullmatch(name):
            try:
                columns[name] = table.numbers([table.column(title, "columns")])[0]
                chosen[name] = column
            except ScenarioError as error:
                unusable[name] = error.cause
    return unusable
