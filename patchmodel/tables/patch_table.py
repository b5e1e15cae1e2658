"""A table with one row per patch."""

from dataclasses import dataclass

from patchmodel.arrays import Floats
from patchmodel.errors import ScenarioError, quoted
from patchmodel.expressions.parser import NAME
from patchmodel.schema import PatchesSection
from patchmodel.sources import Sources
from patchmodel.tables.table import Table, heading, read_table

STANDARD_COLUMNS = ("population", "x", "y", "lon", "lat")


@dataclass(frozen=True)
class PatchTable:
    names: list[str]
    columns: dict[str, Floats]
    unusable: dict[str, str]  # why a column is no parameter, for whoever tries to use it as one


def read_patch_table(sources: Sources, file: str, section: PatchesSection) -> PatchTable:
    wanted = {heading(name) for name in ("name", *STANDARD_COLUMNS, *section.columns.values())}
    table = read_table(sources, file, section, lambda cells: len(wanted.intersection(map(heading, cells))))

    needed = ["name", *(["population"] if section.population is None else []), *section.columns]
    chosen = {name: table.column(section.columns.get(name, name), f'columns = {{ {name} = "…" }}') for name in needed}
    for name in STANDARD_COLUMNS:
        if name not in chosen and (column := table.find(name)) is not None and column not in chosen.values():
            chosen[name] = column
    names = table.names(chosen["name"])
    _refuse_repeats(table, names, chosen["name"])
    columns = {name: table.numbers(column) for name, column in chosen.items() if name != "name"}
    if "population" in columns:
        _refuse_total(table, names, columns["population"])

    unusable = {}
    for column, text in enumerate(table.header):
        name = "_".join(text.split())
        if column not in chosen.values() and name not in chosen and NAME.fullmatch(name):
            try:
                columns[name] = table.numbers(table.column(text, "columns"))
            except ScenarioError as error:
                unusable[name] = error.cause
    return PatchTable(names, columns, unusable)


def _refuse_repeats(table: Table, names: list[str], column: int) -> None:
    first_line: dict[str, int] = {}
    for name, row in zip(names, table.rows, strict=True):
        if first_line.setdefault(name, row.line) != row.line:
            raise ScenarioError(
                f"{table.at(row, column)} repeats {quoted(name)} from row {first_line[name]}; "
                "give each patch one row and its own name"
            )


def _refuse_total(table: Table, names: list[str], population: Floats) -> None:
    for name, row, people in zip(names, table.rows, population, strict=True):
        if heading(name) in ("total", "sum", "all") and 2 * people == population.sum():
            raise ScenarioError(f"{table.file}, row {row.line} is the total of the other rows; delete it")
