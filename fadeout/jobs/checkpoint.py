"""A job's progress on disk, from which it can resume after a crash.

The file is an SQLite database, whose transactions leave it consistent whenever the process dies or the disk fills. It
holds plain arrays and JSON, so opening one runs no code.
"""

import io
import json
import sqlite3
import time
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from abm import engines
from abm.ensemble.reducer import Reducer
from patchmodel.errors import ScenarioError, listed
from patchmodel.scenario.scenario import Scenario

FORMAT = 1
FILE = "checkpoint.sqlite"  # in a command's folder

_SECONDS_APART = 2.0
_MOST_TIME_SHARE = 0.05  # that saving may take
_ROWS_BYTES = 2**26  # in one record
_TABLES = """
    CREATE TABLE job (format INTEGER, identity TEXT, seed TEXT, events INTEGER, seconds REAL, is_finished INTEGER);
    CREATE TABLE parts (part INTEGER PRIMARY KEY, runs INTEGER);
    CREATE TABLE arrays (part INTEGER, name TEXT, first INTEGER, data BLOB, PRIMARY KEY (part, name, first));
"""
_NAMES = {"job", "parts", "arrays"}
_WHOLE = -1  # in place of a first row


@dataclass
class Effort:
    events: int = 0
    seconds: float = 0.0

    def add(self, events: int, seconds: float) -> None:
        self.events += events
        self.seconds += seconds


class Checkpoint:
    """A job's *parts* are its reducers, numbered in the order in which it fills them.

    Nothing is written in the first seconds, so a quick job leaves an earlier checkpoint alone.
    """

    def __init__(self, path: Path, identity: Mapping[str, Any], seed: int | None, resume: bool) -> None:
        """`identity` is all that decides the results but the seed, which a resumed job may leave to the file."""
        self.path, self.seed, self.effort = path, seed, Effort()
        self._identity = json.loads(json.dumps(identity))
        self._saved: dict[int, int] = {}  # the runs of each part
        self._unsaved: dict[int, Reducer] = {}
        self._due = time.monotonic() + _SECONDS_APART
        if path.exists() and not _is_checkpoint(path):
            raise ScenarioError("this file is not a checkpoint, or is damaged; move or delete it", file=str(path))
        self.is_ours = resume and path.exists() and self._read()

    @property
    def runs_saved(self) -> int:
        return sum(self._saved.values())

    def restore(self, part: int, reducer: Reducer) -> None:
        """Bring a fresh reducer to where the part was left, and save it from now on."""
        self._unsaved[part] = reducer
        if part not in self._saved:
            return
        arrays, records = {**reducer.by_run(), **reducer.sums()}, reducer.records()
        query = "SELECT name, first, data FROM arrays WHERE part = ? ORDER BY name, first"
        with self._opened() as database:
            for name, first, data in database.execute(query, [part]):
                values = np.load(io.BytesIO(zlib.decompress(data)), allow_pickle=False)
                if name in records:
                    records[name].append(values)
                else:
                    arrays[name][... if first == _WHOLE else slice(first, first + len(values))] = values
        reducer.count = self._saved[part]

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self._due

    def save(self, is_finished: bool = False) -> None:
        began = time.monotonic()
        for reducer in self._unsaved.values():
            reducer.settle()
        with self._opened() as database:
            database.execute("BEGIN IMMEDIATE")
            if not self.is_ours:
                self._start_afresh(database)
            elif self._header(database) != (self._identity, self.seed, self._saved):
                raise ScenarioError("another job is writing here too; give each its own --out", file=str(self.path))
            for part, reducer in self._unsaved.items():
                database.executemany("REPLACE INTO arrays VALUES (?, ?, ?, ?)", self._records(part, reducer))
                database.execute("REPLACE INTO parts VALUES (?, ?)", [part, reducer.count])
            progress = [self.effort.events, self.effort.seconds, is_finished]
            database.execute("UPDATE job SET events = ?, seconds = ?, is_finished = ?", progress)
            database.execute("COMMIT")
        self.is_ours = True
        self._saved |= {part: reducer.count for part, reducer in self._unsaved.items()}
        self._unsaved = dict(list(self._unsaved.items())[-1:])  # the earlier parts are finished
        now = time.monotonic()
        self._due = now + max(_SECONDS_APART, (now - began) / _MOST_TIME_SHARE)

    def _records(self, part: int, reducer: Reducer) -> Iterator[tuple[int, str, int, bytes]]:
        if (saved := self._saved.get(part, 0)) == reducer.count:
            return
        for name, array in reducer.sums().items():
            yield part, name, _WHOLE, _encoded(array)
        for name, array in reducer.by_run().items():
            rows, at_once = array[: reducer.count], max(1, _ROWS_BYTES // (array[:1].nbytes or 1))
            for first in range(saved, len(rows), at_once):
                yield part, name, first, _encoded(rows[first : first + at_once])
        for name, arrays in reducer.records().items():
            for run, array in enumerate(arrays[saved:], saved):
                yield part, name, run, _encoded(array)

    def _start_afresh(self, database: sqlite3.Connection) -> None:
        for table in _NAMES:
            database.execute(f"DROP TABLE IF EXISTS {table}")
        for statement in _TABLES.split(";"):
            database.execute(statement)
        database.execute(
            "INSERT INTO job VALUES (?, ?, ?, 0, 0, 0)", [FORMAT, json.dumps(self._identity), str(self.seed)]
        )

    def _read(self) -> bool:
        """False if the job died before its first checkpoint was complete."""
        with self._opened() as database:
            if not database.execute("SELECT name FROM sqlite_master").fetchall():
                return False
            ((version, events, seconds),) = database.execute("SELECT format, events, seconds FROM job")
            if version != FORMAT:
                raise ScenarioError(f"this checkpoint has format {version}; upgrade fadeout", file=str(self.path))
            identity, seed, self._saved = self._header(database)
        changed = [key for key in {**identity, **self._identity} if identity.get(key) != self._identity.get(key)]
        if changed or self.seed not in (None, seed):
            what = f"other values of {listed(changed, 4)}" if changed else f"seed {seed}, not {self.seed}"
            cause = f"the unfinished job here has {what}; repeat its command, or leave out --resume to start afresh"
            raise ScenarioError(cause, file=str(self.path))
        self.seed, self.effort = seed, Effort(events, seconds)
        return True

    @staticmethod
    def _header(database: sqlite3.Connection) -> tuple[dict[str, Any], int, dict[int, int]]:
        ((identity, seed),) = database.execute("SELECT identity, seed FROM job")
        return json.loads(identity), int(seed), dict(database.execute("SELECT part, runs FROM parts"))

    @contextmanager
    def _opened(self) -> Iterator[sqlite3.Connection]:
        """Closing it undoes a transaction that was not committed."""
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with closing(sqlite3.connect(self.path, isolation_level=None)) as database:
                yield database
        except ScenarioError:
            raise
        except (OSError, sqlite3.OperationalError) as error:
            cause = f"cannot use the checkpoint ({error}); make room or fix the folder, and continue with --resume"
            raise ScenarioError(cause, file=str(self.path)) from None
        except (sqlite3.DatabaseError, ValueError, LookupError, EOFError, zlib.error) as error:
            cause = f"this checkpoint is damaged ({error}); delete it to start afresh"
            raise ScenarioError(cause, file=str(self.path)) from None


def saved_engine(path: Path) -> str | None:
    identity, _ = _peek(path)
    return next((name for name in engines.NAMES if name == identity.get("engine")), None)


def discard_finished(path: Path, command: str) -> None:
    """Delete this command's finished checkpoint, once its results are written. Another job's stays."""
    identity, is_finished = _peek(path)
    if is_finished and identity.get("command") == command:
        with suppress(OSError):
            path.unlink()


def _peek(path: Path) -> tuple[dict[str, Any], bool]:
    """The job's identity, and whether it is finished. What is wrong with a file is left for `Checkpoint` to say."""
    with suppress(sqlite3.Error, OSError, ValueError, TypeError):
        if path.is_file():
            with closing(sqlite3.connect(path)) as database:
                ((identity, is_finished),) = database.execute("SELECT identity, is_finished FROM job")
            return dict(json.loads(identity)), bool(is_finished)
    return {}, False


def _is_checkpoint(path: Path) -> bool:
    """An empty database counts: its job died before the first checkpoint was complete."""
    try:
        with closing(sqlite3.connect(path)) as database:
            return {name for (name,) in database.execute("SELECT tbl_name FROM sqlite_master")} in (set(), _NAMES)
    except sqlite3.Error:
        return False


def _encoded(array: np.ndarray) -> bytes:
    buffer = io.BytesIO()
    np.save(buffer, array, allow_pickle=False)
    # Counts shrink by their zero bytes alone, and looking for more would double the time. It also gives a checksum.
    packer = zlib.compressobj(1, strategy=zlib.Z_RLE)
    return packer.compress(buffer.getbuffer()) + packer.flush()


def scenario_identity(scenarios: Sequence[Scenario]) -> dict[str, Any]:
    """The scenarios' part of a job's identity, keyed by names that an error can show to the user."""
    identity: dict[str, Any] = {}
    for letter, scenario in zip(("", "B's "), scenarios, strict=False):
        for section, keys in scenario.to_dict().items():
            entries = keys.items() if isinstance(keys, dict) else [("", keys)]
            identity |= {f"{letter}{section}.{key}".rstrip("."): value for key, value in entries}
            if section == "flows":
                identity[f"{letter}order of the flows"] = list(keys)
        identity |= {f"{letter}content of {name}": digest for name, digest in scenario.provenance.hashes}
        identity.pop(f"{letter}title", None)
    return identity
