"""Input files: located, read once, and recorded with their hashes and notices."""

import hashlib
from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from patchmodel.errors import ScenarioError, quoted, suggestion
from patchmodel.files.compression import read_at_most, refuse_large, unpacked
from patchmodel.files.decoding import decode

Content = TypeVar("Content")
Account = dict[str, Any]  # how one table was read, as `fadeout check --json` shows it


class Reading(NamedTuple):
    """A cached table or graph, and how it was read."""

    content: Any
    hashes: dict[str, str]
    notices: list[str]
    accounts: list[Account]


@dataclass
class Sources:
    folder: Path  # paths are relative to it
    hashes: dict[str, str] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)
    earlier: Mapping[Hashable, Reading] = field(default_factory=dict)  # of the scenario that this one derives from
    readings: dict[Hashable, Reading] = field(default_factory=dict)
    accounts: list[Account] = field(default_factory=list)
    vocabulary: Collection[str] = ()  # names in the scenario, which help to identify a table's code page

    def once(self, request: Hashable, read: Callable[["Sources"], Content]) -> Content:
        """Read a table or graph, cached for this scenario and all that are derived from it."""
        if (reading := self.readings.get(request) or self.earlier.get(request)) is None:
            own = Sources(self.folder, vocabulary=self.vocabulary)
            reading = Reading(read(own), own.hashes, own.notices, own.accounts)
        self.readings[request] = reading
        self.hashes |= reading.hashes
        for text in reading.notices:
            self.notice(text)
        content: Content = reading.content
        return content

    def notice(self, text: str) -> None:
        if text not in self.notices:
            self.notices.append(text)

    def find(self, name: str) -> str:
        """Resolve a file that a setting names: beside the scenario, or else in the current folder."""
        if any(name in reading.hashes for reading in self.earlier.values()):
            return name
        try:
            beside, here = (self.folder / name).absolute(), Path(name).expanduser().absolute()
            if beside.exists():
                if here.exists() and not here.samefile(beside):
                    both = f"{quoted(name)} is both beside the scenario and in the current folder"
                    self.notice(f"{both}, and the first is read; for the second, give its full path")
                return name
            if here.exists():
                return str(here)
        except (OSError, RuntimeError):  # reading it will say what is wrong
            return name
        if beside == here:
            return name
        hint = _near_miss(here) or _near_miss(beside) or "give its full path"
        raise ScenarioError(
            f"there is no file {quoted(name, 200)} in the current folder or beside the scenario; {hint}"
        )

    def read_bytes(self, name: str, limit: int) -> bytes:
        path = self.folder / name
        try:
            if "\\" in name and not path.exists():  # a path written on Windows
                path = self.folder / name.replace("\\", "/")
            refuse_large(name, path.stat().st_size, limit)
            with path.open("rb") as file:
                data = read_at_most(name, file, limit)  # a pipe or a device has no size
        except ScenarioError:
            raise
        except (OSError, ValueError) as error:
            raise ScenarioError(_unreadable(path, error)) from None
        self.hashes[name] = hashlib.sha256(data).hexdigest()
        return unpacked(name, data, limit)

    def read_text(self, name: str, limit: int, expected: Collection[str] = ()) -> str:
        decoded = decode(name, self.read_bytes(name, limit), expected)
        if decoded.notice:
            self.notice(decoded.notice)
        return decoded.text


def _unreadable(path: Path, error: OSError | ValueError) -> str:
    shown = quoted(path, 200)
    if any(escape in str(path) for escape in "\b\t\n\f\r"):
        return f"there is no file {shown}; write paths with '/', since in double quotes a backslash starts an escape"
    if isinstance(error, FileNotFoundError):
        return f"there is no file {shown}; {_near_miss(path) or 'paths are relative to the scenario file'}"
    if isinstance(error, IsADirectoryError):
        return f"{shown} is a folder; name one file"
    if isinstance(error, PermissionError):
        return f"cannot read {shown}: {error.strerror}; close any program that holds it, or check its permissions"
    return f"cannot read {shown}: {getattr(error, 'strerror', None) or error}; check the path"


def _near_miss(path: Path) -> str | None:
    """A hint for a misspelt name, or a different or hidden extension: towns.xlsx, towns.csv.txt."""
    try:
        siblings = sorted(path.parent.iterdir())
    except (OSError, ValueError):
        return None
    for sibling in siblings:
        if sibling.name.casefold().startswith(f"{path.stem.casefold()}.") and sibling.suffix not in ("", ".toml"):
            return f"did you mean {quoted(sibling.name)}?"
    hint = suggestion(path.name, [sibling.name for sibling in siblings if sibling.suffix == path.suffix])
    return hint if hint.startswith("did") else None
