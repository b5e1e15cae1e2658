"""The base classes of all results: summary, figure, tables and report."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from fadeout.output.provenance import record
from fadeout.report.contents import Headings, SummaryTable
from fadeout.report.reproduction import Reproduction, scenario_arguments, shell_command
from fadeout.wording import head_count, plural
from patchmodel.scenario.scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fadeout.jobs.job import Job


class Result(ABC):
    command: ClassVar[str]
    headings: ClassVar[Headings]
    scenario: Scenario

    @property
    @abstractmethod
    def summary(self) -> dict[str, Any]: ...

    @abstractmethod
    def plot(self) -> "Figure": ...

    def byline(self) -> str:
        patches = plural(len(self.scenario.patches), "patch")
        people = head_count(self.scenario.initial_population, self.scenario.population.sum())
        return f"{patches}, {people}{' before scaling' if self._is_rescaled() else ''}; {self._work()}"

    def summary_tables(self) -> list[SummaryTable]:
        """The few rows that the terminal, the report and a notebook show. The main table comes first."""
        return [table for table in self._summary_tables() if table.rows]

    def save(self, folder: str | PathLike[str]) -> Path:
        """Write what the command writes."""
        from fadeout.figures.style import png
        from fadeout.output.folder import check_folder, write_folder
        from fadeout.report.page import report_html

        check_folder(folder := Path(folder))
        summary, figure = self.summary, png(self.plot())
        files = {name: table for name, table in self._tables().items() if table is not None} | {"figure.png": figure}
        scenarios, reproduction, listed = self._scenarios(), self._reproduction(), {**summary, "files": list(files)}
        page = report_html(listed, scenarios, figure, reproduction, self.headings, self.byline(), self.summary_tables())
        files |= {"report.html": page.encode(), **reproduction.files}
        write_folder(folder, files, summary, [path for scenario in scenarios for path in _inputs(scenario)])
        return folder

    def _repr_html_(self) -> str:
        from fadeout.report.page import notebook_html

        return notebook_html(self.summary, self.byline(), self.summary_tables())

    def _scenarios(self) -> list[Scenario]:
        return [self.scenario]

    def _is_rescaled(self) -> bool:
        return False

    def _reproduction(self) -> Reproduction:
        return shell_command(self.command, self._scenarios(), scenario_arguments, self._options())

    def _options(self) -> list[str]:
        """Those of the command that reproduces this result, apart from the scenario's."""
        return []

    @abstractmethod
    def _work(self) -> str:
        """What was done, for the byline."""

    @abstractmethod
    def _summary_tables(self) -> list[SummaryTable]: ...

    @abstractmethod
    def _tables(self) -> Mapping[str, pd.DataFrame | None]:
        """By file name. None is a table that this result lacks."""


def _inputs(scenario: Scenario) -> list[Path]:
    origin = scenario.provenance
    own = [Path(origin.file).name] if origin.file else []
    return [origin.folder / name for name in (*own, *dict(origin.hashes))]


class JobResult(Result):
    verdict: str

    def __init__(self, scenario: Scenario, job: "Job") -> None:
        self.scenario = scenario
        self.runs, self.seed, self.engine = job.runs, job.seed, job.engine
        self._job_record = job.record()

    def __repr__(self) -> str:
        how = f"{self.runs:,} runs, engine {self.engine}, seed {self.seed}"
        return f"<{type(self).__name__} of {self.scenario.name!r}: {how}>"

    def _options(self) -> list[str]:
        return ["--runs", str(self.runs), "--seed", str(self.seed), "--engine", self.engine]

    def _work(self) -> str:
        return f"{self._run_count()}, {self.engine} engine, seed {self.seed}"

    def _run_count(self) -> str:
        return plural(self.runs, "run")


class Study(JobResult):
    """`table` is the file COMMAND.csv, and `verdict` says in a few sentences what it shows."""

    table: pd.DataFrame

    @cached_property
    def summary(self) -> dict[str, Any]:
        return record(self.command, self.scenario, {"verdict": self.verdict, **self._findings(), **self._job_record})

    def _is_rescaled(self) -> bool:
        return "scale" in self.table and bool((self.table["scale"] != 1).any())

    def _tables(self) -> Mapping[str, pd.DataFrame | None]:
        return {f"{self.command}.csv": self.table}

    @abstractmethod
    def _findings(self) -> dict[str, Any]:
        """The study's own keys of the summary. What does not exist is None, and never nan."""
