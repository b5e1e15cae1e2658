"""Reopening a result folder."""

import json
from collections.abc import Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from fadeout.output.csv_table import read_csv
from fadeout.output.provenance import RESULTS_FORMAT, SUMMARY, checksum, is_summary
from fadeout.report.contents import SummaryTable
from fadeout.wording import plural
from patchmodel.errors import ScenarioError, quoted, suggestion

_ATTRIBUTES = {"ensemble.csv": "statistics", "ode.csv": "trajectories"}
_OPTIONAL = {"run": ("profiles", "infections", "findings"), "solve": ("profiles",), "analyze": ("deviations",)}
_AGAIN = "restore the folder, or run the command in its report.html again"


class SavedTables(Mapping[str, pd.DataFrame]):
    """By file name. Each is parsed when first asked for, since one may have millions of rows."""

    def __init__(self, folder: Path, summary: Mapping[str, Any]) -> None:
        self._folder, self._contents = folder, summary.get("contents", {})
        self._names = [name for name in summary["files"] if name.endswith((".csv", ".parquet"))]
        self._read: dict[str, pd.DataFrame] = {}
        for name in self._names:
            self._verified(name)

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._names:
            raise KeyError(name)
        if name not in self._read:
            path, columns = self._verified(name), self._contents.get(name, {}).get("columns", {})
            try:
                self._read[name] = read_csv(path, columns) if path.suffix == ".csv" else pd.read_parquet(path)
            except (OSError, ValueError, TypeError, pa.ArrowException) as error:
                raise ScenarioError(f"this table is damaged ({quoted(error)}); {_AGAIN}", file=str(path)) from None
        return self._read[name]

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __repr__(self) -> str:
        return f"<tables {', '.join(self._names)}>"

    def _verified(self, name: str) -> Path:
        """A table cut between two rows, or saved by a spreadsheet that made 7 of 007, would parse well enough."""
        path = self._folder / name
        try:
            found = checksum(path)
        except FileNotFoundError:
            raise ScenarioError(f"this table is missing; {_AGAIN}", file=str(path)) from None
        except OSError as error:
            raise ScenarioError(f"cannot read this table ({error.strerror}); {_AGAIN}", file=str(path)) from None
        if found != self._contents.get(name, {}).get("sha256", found):
            cause = f"this table is damaged, or has changed since it was saved or opened; {_AGAIN}"
            raise ScenarioError(cause, file=str(path))
        return path


class SavedResults:
    """The tables under the names that the live result has for them, and the summary's keys as attributes."""

    def __init__(
        self, folder: Path, summary: dict[str, Any], tables: SavedTables, files: dict[str, str | None]
    ) -> None:
        self.folder, self.summary, self.tables, self._files = folder, summary, tables, files

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # also while it is being unpickled, and has no attributes yet
            raise AttributeError(name)
        if name == "ode" and self.summary["command"] == "run":
            headline = self.summary | self.summary["ode"] | {"command": "solve"}
            return SavedResults(self.folder, headline, self.tables, {"trajectories": "ode.csv"})
        if name in self._files:
            return None if (file := self._files[name]) is None else self.tables[file]
        if name in self.summary:
            return self.summary[name]
        known = [*self._files, "summary", "tables", *self.summary]
        raise AttributeError(f"the saved results have no {quoted(name)}; {suggestion(name, known)}")

    def __dir__(self) -> list[str]:
        return ["folder", "summary", "tables", *self._files, *self.summary]

    def __repr__(self) -> str:
        return f"<SavedResults of {self.command} {self.title!r}: {', '.join(self.tables)}>"

    def _repr_html_(self) -> str:
        from fadeout.report.page import notebook_html

        byline = f"Saved results of fadeout {self.command}"
        if "runs" in self.summary:
            byline += f": {plural(self.runs, 'run')}, {self.engine} engine, seed {self.seed}"
        rows = [[f".{name}", file] for name, file in self._files.items() if file]
        if self.command == "run":
            rows.append([".ode.trajectories", "ode.csv"])
        table = SummaryTable("Each is a DataFrame.", ["attribute", "file"], rows)
        return notebook_html(self.summary, byline, [table] if rows else [])


def read_results(folder: str | PathLike[str]) -> SavedResults:
    """Reopen what any command, or a result's `save`, wrote into this folder."""
    if not isinstance(folder, str | PathLike):
        raise ScenarioError(f"expected the path of a result folder, not {quoted(folder)}")
    summary = _summary(Path(folder))
    tables, command = SavedTables(Path(folder).absolute(), summary), summary["command"]
    files: dict[str, str | None] = dict.fromkeys(_OPTIONAL.get(command, ()))
    attributes = _ATTRIBUTES | {f"{command}.csv": "table"}  # the main table of a study
    files |= {attributes.get(name, Path(name).stem): name for name in tables if (command, name) != ("run", "ode.csv")}
    return SavedResults(Path(folder), summary, tables, files)


def _summary(folder: Path) -> dict[str, Any]:
    path = folder / SUMMARY
    try:
        summary = json.loads(path.read_text("utf-8-sig"))
    except (FileNotFoundError, NotADirectoryError):
        raise ScenarioError(_why_none(folder), file=str(folder)) from None
    except OSError as error:
        raise ScenarioError(f"cannot read it ({error.strerror}); check the path", file=str(path)) from None
    except (ValueError, RecursionError) as error:
        raise ScenarioError(f"this file is damaged ({error}); {_AGAIN}", file=str(path)) from None
    versions = summary.get("versions") if isinstance(summary, dict) else None
    if not (isinstance(versions, dict) and "fadeout" in versions):
        raise ScenarioError("this is not fadeout's summary; give a folder that fadeout wrote", file=str(path))
    if isinstance(version := summary.get("format"), int) and version > RESULTS_FORMAT:
        cause = f"this version of fadeout reads results of format {RESULTS_FORMAT}, not {version}; upgrade fadeout"
        raise ScenarioError(cause, "format", str(path))
    if not (is_summary(summary) and _is_complete(summary)):
        raise ScenarioError(f"this file is damaged: some keys are missing or wrong; {_AGAIN}", file=str(path))
    return dict(summary)


def _is_complete(summary: Mapping[str, Any]) -> bool:
    contents = summary.get("contents", {})
    return (
        summary.get("format") == RESULTS_FORMAT
        and all(isinstance(summary.get(key), str) for key in ("command", "title"))
        and (summary["command"] != "run" or isinstance(summary.get("ode"), dict))
        and isinstance(contents, dict)
        and all(isinstance(each, dict) and isinstance(each.get("columns"), dict) for each in contents.values())
        and contents.keys() <= set(summary["files"])
    )


def _why_none(folder: Path) -> str:
    from fadeout.jobs.checkpoint import FILE

    if folder.is_file():
        return "this is a file; give the folder that holds the results"
    if not folder.is_dir():
        return "there is no such folder; give the one that the command named, such as runs/commuter"
    if (folder / FILE).exists():
        return "the job here is unfinished; finish it with --resume"
    within = next(folder.glob(f"*/{SUMMARY}"), None)
    fix = f"did you mean {quoted(within.parent, 200)}?" if within else "give a folder that fadeout wrote"
    return f"this folder holds no results of fadeout, as it has no {SUMMARY}; {fix}"
