"""Input files: found, decompressed within a size limit, and recorded with their hashes and notices."""

import bz2
import gzip
import hashlib
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple, TypeVar

from patchmodel.errors import ScenarioError, listed, quoted, suggestion
from patchmodel.files.decoding import decode

ZIP = b"PK\x03\x04"
_STREAMS = ((rb"\x1f\x8b", gzip.open), (rb"BZh\d1AY&SY", bz2.open), (rb"\xfd7zXZ\x00", lzma.open))
_PIECE = 2**20
_WORKBOOK_PARTS = {"[Content_Types].xml", "content.xml"}
# zipfile raises the last three for a password, an unknown method and a damaged directory.
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError, ValueError, OverflowError)


def refuse_large(file: str, size: int, most: int) -> None:
    if size > most:
        raise ScenarioError(
            f"{file} holds more than the limit of {most >> 20} MiB; keep only what is needed, "
            "and put large data in a long table without the pairs that are 0"
        )


def read_at_most(file: str, stream: IO[bytes] | io.BufferedIOBase, most: int) -> bytes:
    """In pieces, since one read would reserve room for the whole limit."""
    content = io.BytesIO()
    while piece := stream.read(_PIECE):
        content.write(piece)
        refuse_large(file, content.tell(), most)
    return content.getvalue()


def unpacked(file: str, data: bytes, most: int) -> bytes:
    """What a compressed file holds. A workbook stays as it is, once its parts are known to be whole and few enough."""
    try:
        for signature, opened in _STREAMS:
            if re.match(signature, data):
                with opened(io.BytesIO(data)) as stream:
                    data = read_at_most(file, stream, most)
                break
        if data.startswith(ZIP) and (inner := _only_file(file, data, most)) is not None:
            data = inner
            if data.startswith(ZIP) and _only_file(file, data, most) is not None:
                raise ScenarioError(f"{file} is an archive within an archive; unpack it")
    except ScenarioError:
        raise
    except _DAMAGE as error:
        raise ScenarioError(f"{file} cannot be unpacked ({error}); fetch it again, or save it as CSV") from None
    return data


def _only_file(file: str, data: bytes, most: int) -> bytes | None:
    """The one file in an archive, or None for a workbook."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        refuse_large(file, sum(part.file_size for part in archive.infolist()), most)
        if _WORKBOOK_PARTS.intersection(archive.namelist()):
            if damaged := archive.testzip():
                raise zipfile.BadZipFile(f"its part {damaged} is damaged")
            return None
        names = [
            name for name in archive.namelist() if not (name.endswith("/") or PurePosixPath(name).name.startswith("."))
        ]
        if len(names) != 1:
            raise ScenarioError(f"{file} holds {len(names)} files ({listed(names, 3)}); unpack the one that is needed")
        return read_at_most(file, archive.open(names[0]), most)


Content = TypeVar("Content")
Account = dict[str, Any]  # how one table was read, as `fadeout check --json` shows it


class Reading(NamedTuple):
    content: Any
    hashes: dict[str, str]
    notices: list[str]
    accounts: list[Account]


@dataclass
class Sources:
    folder: Path  # paths are relative to it
    hashes: dict[str, str] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)
    earlier: Mapping[Hashable, Reading] = field(default_factory=dict)  # of the scenario that this one is a change of
    readings: dict[Hashable, Reading] = field(default_factory=dict)
    accounts: list[Account] = field(default_factory=list)
    vocabulary: Collection[str] = ()  # names that the scenario spells out, which tell a table's code page

    def once(self, request: Hashable, read: Callable[["Sources"], Content]) -> Content:
        """A table or graph as it was first read, for a scenario and all that are made from it."""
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
        """The name by which to read a file that a setting gives: beside the scenario, or else in the current folder."""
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

    def read_bytes(self, name: str, most: int) -> bytes:
        """The file's content, unpacked if it is compressed."""
        path = self.folder / name
        try:
            if "\\" in name and not path.exists():  # a path written on Windows
                path = self.folder / name.replace("\\", "/")
            refuse_large(name, path.stat().st_size, most)
            with path.open("rb") as file:
                data = read_at_most(name, file, most)  # a pipe or a device has no size
        except ScenarioError:
            raise
        except (OSError, ValueError) as error:
            raise ScenarioError(_unreadable(path, error)) from None
        self.hashes[name] = hashlib.sha256(data).hexdigest()
        return unpacked(name, data, most)

    def read_text(self, name: str, most: int, expected: Collection[str] = ()) -> str:
        """The file's text with plain line ends, however it was saved."""
        decoded = decode(name, self.read_bytes(name, most), expected)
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
        return f"cannot read {shown}: {error.strerror}; close any program that holds it, or get leave to read it"
    return f"cannot read {shown}: {getattr(error, 'strerror', None) or error}; check the path"


def _near_miss(path: Path) -> str | None:
    """Of a name that is misspelt, or whose ending is another or was hidden: towns.xlsx, towns.csv.txt."""
    try:
        siblings = sorted(path.parent.iterdir())
    except (OSError, ValueError):
        return None
    for sibling in siblings:
        if sibling.name.casefold().startswith(f"{path.stem.casefold()}.") and sibling.suffix not in ("", ".toml"):
            return f"did you mean {quoted(sibling.name)}?"
    hint = suggestion(path.name, [sibling.name for sibling in siblings if sibling.suffix == path.suffix])
    return hint if hint.startswith("did") else None
