"""Writing a result folder: completely or not at all, and never over the user's own files."""

import json
import os
import tempfile
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from fadeout.jobs import checkpoint
from fadeout.output.csv_table import column_types, write_csv
from fadeout.output.provenance import SUMMARY, checksum, is_summary
from patchmodel.errors import ScenarioError, listed

_DRAFT = ".fadeout-draft-"
_SYSTEM_FILES = (".DS_Store", "Thumbs.db", "desktop.ini")


def earlier_summary(folder: Path) -> dict[str, Any] | None:
    try:
        summary = json.loads((folder / SUMMARY).read_text("utf-8"))
    except (OSError, ValueError):
        return None
    return dict(summary) if is_summary(summary) else None


def check_folder(folder: Path) -> None:
    """Refuse a folder that we could not write, or should not. Called before the work too, to waste none."""
    try:
        existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        names = sorted(path.name for path in folder.iterdir()) if folder.is_dir() else []
    except (OSError, ValueError) as error:
        raise ScenarioError(f"this folder cannot be used ({error}); choose another", file=str(folder)) from None
    if not existing.is_dir():
        raise ScenarioError(f"{existing.name} is a file; choose a folder with --out", file=str(folder))
    if not os.access(existing, os.W_OK | os.X_OK):
        raise ScenarioError("this folder cannot be written to; choose another with --out", file=str(folder))
    foreign = [name for name in names if name not in _SYSTEM_FILES and not name.startswith((_DRAFT, checkpoint.FILE))]
    if foreign and earlier_summary(folder) is None:
        raise ScenarioError(
            f"this folder holds files that are not fadeout's results ({listed(foreign, 3)}); "
            "choose a new or empty one with --out",
            file=str(folder),
        )


def write_folder(
    folder: Path, files: Mapping[str, pd.DataFrame | bytes], summary: Mapping[str, Any], inputs: Collection[Path] = ()
) -> None:
    """Earlier results are replaced only once all new files are complete.

    What the user added to them stays, and so do the `inputs` that the new results were made from.
    """
    check_folder(folder)
    earlier = (earlier_summary(folder) or {}).get("files", [])
    if taken := [name for name in files if name not in earlier and (folder / name).exists()]:
        raise ScenarioError(f"{listed(taken)} is not fadeout's; move it, or choose another --out", file=str(folder))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=_DRAFT, dir=folder) as name:
            draft = Path(name)
            for file, content in files.items():
                _write(draft / file, content)
            contents = {
                file: {"columns": column_types(table), "sha256": checksum(draft / file)}
                for file, table in files.items()
                if not isinstance(table, bytes)
            }
            whole = {**summary, "files": list(files), "contents": contents}
            (draft / SUMMARY).write_text(json.dumps(whole, indent=2, allow_nan=False) + "\n", "utf-8")
            for file in (*files, SUMMARY):
                (draft / file).replace(folder / file)
        for stale in set(earlier) - set(files) - {SUMMARY}:
            if (folder / stale).resolve() not in map(Path.resolve, inputs):
                (folder / stale).unlink(missing_ok=True)
    except OSError as error:
        reason = error.strerror or error
        has_runs = (folder / checkpoint.FILE).exists()
        fix = "make room, and finish with --resume" if has_runs else "make room, or choose another --out"
        raise ScenarioError(f"cannot write the results ({reason}); {fix}", file=str(folder)) from None
    checkpoint.discard_finished(folder / checkpoint.FILE, summary["command"])


def _write(path: Path, content: pd.DataFrame | bytes) -> None:
    if isinstance(content, bytes):
        path.write_bytes(content)
    elif path.suffix == ".parquet":
        content.to_parquet(path, index=False)
    else:
        write_csv(content, path)
