"""What the results of all commands have in common."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from patchmodel.scenario.scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result(ABC):
    command: ClassVar[str]
    scenario: Scenario

    @property
    @abstractmethod
    def summary(self) -> dict[str, Any]: ...

    @abstractmethod
    def plot(self) -> "Figure": ...

    def save(self, folder: str | PathLike[str]) -> Path:
        """Write what the command writes."""
        from fadeout.figures.style import png
        from fadeout.output.folder import check_folder, write_folder
        from fadeout.report.page import report_files

        check_folder(folder := Path(folder))
        summary, figure = self.summary, png(self.plot())
        files = {name: table for name, table in self._tables().items() if table is not None} | {"figure.png": figure}
        files |= report_files(self, self._scenarios(), {**summary, "files": list(files)}, figure)
        inputs = [path for scenario in self._scenarios() for path in _inputs(scenario)]
        write_folder(folder, files, summary, inputs)
        return folder

    def _repr_html_(self) -> str:
        from fadeout.report.page import result_html

        return result_html(self)

    def _scenarios(self) -> list[Scenario]:
        return [self.scenario]

    @abstractmethod
    def _tables(self) -> Mapping[str, pd.DataFrame | None]:
        """By file name. None is a table that this result lacks."""


def _inputs(scenario: Scenario) -> list[Path]:
    origin = scenario.provenance
    own = [Path(origin.file).name] if origin.file else []
    return [origin.folder / name for name in (*own, *dict(origin.hashes))]
