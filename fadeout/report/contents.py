"""What a result hands to the terminal, the report and a notebook. Importing this must not load NumPy."""

from collections.abc import Sequence
from typing import NamedTuple

MOST_PATCHES = 12


class Headings(NamedTuple):
    """The fixed text of one command's report."""

    kind: str  # above the title
    figure: str  # its caption
    tables: str = "The runs against the ODE"


class SummaryTable(NamedTuple):
    """A short table of text. A row of one cell says what was left out."""

    caption: str
    header: Sequence[str]
    rows: list[list[str]]


def abridged(rows: list[list[str]], where: str = "(see --json)") -> list[list[str]]:
    if len(rows) <= MOST_PATCHES:
        return rows
    return [*rows[: MOST_PATCHES - 2], [f"… {len(rows) - MOST_PATCHES + 2:,} more {where}"]]
