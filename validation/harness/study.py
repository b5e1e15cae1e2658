"""What a script is given: how much to do, and where its figures go."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from matplotlib.figure import Figure

from fadeout.figures.style import save_figure, styled_figure

Size = TypeVar("Size")


@dataclass(frozen=True)
class Study:
    is_quick: bool
    folder: Path

    def size(self, full: Size, quick: Size) -> Size:
        """Fewer runs or points for the quick form. Tolerances follow from sizes, and are never chosen here."""
        return quick if self.is_quick else full

    @contextmanager
    def figure(self, name: str, width: float = 9, height: float = 3.6) -> Iterator[Figure]:
        """A figure in fadeout's style, saved as NAME.png when the block ends. Sizes are in inches."""
        with styled_figure(width, height) as figure:
            yield figure
            self.folder.mkdir(parents=True, exist_ok=True)
            save_figure(figure, self.folder / f"{name}.png")
