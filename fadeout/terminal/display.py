"""Results as text. Nothing here is read as markup, so a user's names stay as they are."""

import json
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from fadeout.wording import printable

if TYPE_CHECKING:
    from fadeout.results.result import Result


def say(text: str = "", style: str = "", wrap: bool = True) -> None:
    console = Console()
    console.print(Text(printable(text), style), soft_wrap=not (wrap and console.is_terminal))


def show_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], numeric: bool = True, gap_above: bool = True
) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for position, name in enumerate(header):
        table.add_column(Text(printable(name)), justify="right" if numeric and position else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    console = Console()
    console.width = console.width if console.is_terminal else 120
    console.line(gap_above)
    console.print(table)
    console.line()


def show_json(summary: Mapping[str, Any]) -> None:
    print(json.dumps(summary, indent=2, allow_nan=False))


def show_notices(notices: Iterable[str]) -> None:
    for notice in notices:
        print(f"note: {printable(notice)}", file=sys.stderr)


def save_and_show(result: "Result", folder: Path, as_json: bool) -> None:
    from fadeout.output.provenance import SUMMARY

    result.save(folder)
    if as_json:
        print((folder / SUMMARY).read_text("utf-8"), end="")  # which also lists the files
        return
    show_summary_tables(result, most=1)
    if verdict := result.summary.get("verdict"):
        say(verdict, "bold")
        say()
    show_files(folder)


def show_summary_tables(result: "Result", most: int | None = None) -> None:
    say(result.scenario.title, "bold")
    say(result.byline())
    for position, table in enumerate(result.summary_tables()[:most]):
        show_table(table.header, table.rows, gap_above=position == 0)


def show_files(folder: Path) -> None:
    say(f"Report: {folder / 'report.html'}", wrap=False)
    say(f"Figure: {folder / 'figure.png'}", wrap=False)
    say(f"Tables: {folder}", wrap=False)
