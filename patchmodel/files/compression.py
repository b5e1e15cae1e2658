"""Decompression of gzip, bzip2, xz and zip files, within a size limit."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from pathlib import PurePosixPath
from typing import IO

from patchmodel.errors import ScenarioError, listed

ZIP = b"PK\x03\x04"
_STREAMS = ((rb"\x1f\x8b", gzip.open), (rb"BZh\d1AY&SY", bz2.open), (rb"\xfd7zXZ\x00", lzma.open))
_CHUNK_BYTES = 2**20
_WORKBOOK_PARTS = {"[Content_Types].xml", "content.xml"}
# zipfile raises the last three for a password, an unknown method and a damaged directory.
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError, ValueError, OverflowError)


def refuse_large(file: str, size: int, limit: int) -> None:
    if size > limit:
        raise ScenarioError(
            f"{file} holds more than the limit of {limit >> 20} MiB; keep only what is needed, "
            "and put large data in a long table without the pairs that are 0"
        )


def read_at_most(file: str, stream: IO[bytes] | io.BufferedIOBase, limit: int) -> bytes:
    """Read in chunks, since a single read would allocate the whole limit."""
    content = io.BytesIO()
    while chunk := stream.read(_CHUNK_BYTES):
        content.write(chunk)
        refuse_large(file, content.tell(), limit)
    return content.getvalue()


def unpacked(file: str, data: bytes, limit: int) -> bytes:
    """The decompressed content. A workbook is returned as it is, after a check of its size and checksums."""
    try:
        for signature, opened in _STREAMS:
            if re.match(signature, data):
                with opened(io.BytesIO(data)) as stream:
                    data = read_at_most(file, stream, limit)
                break
        if data.startswith(ZIP) and (inner := _only_file(file, data, limit)) is not None:
            data = inner
            if data.startswith(ZIP) and _only_file(file, data, limit) is not None:
                raise ScenarioError(f"{file} is an archive within an archive; unpack it")
    except ScenarioError:
        raise
    except _DAMAGE as error:
        raise ScenarioError(f"{file} cannot be unpacked ({error}); fetch it again, or save it as CSV") from None
    return data


def _only_file(file: str, data: bytes, limit: int) -> bytes | None:
    """The one file in an archive, or None for a workbook."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        refuse_large(file, sum(part.file_size for part in archive.infolist()), limit)
        if _WORKBOOK_PARTS.intersection(archive.namelist()):
            if damaged := archive.testzip():
                raise zipfile.BadZipFile(f"its part {damaged} is damaged")
            return None
        names = [
            name for name in archive.namelist() if not (name.endswith("/") or PurePosixPath(name).name.startswith("."))
        ]
        if len(names) != 1:
            raise ScenarioError(f"{file} holds {len(names)} files ({listed(names, 3)}); unpack the one that is needed")
        return read_at_most(file, archive.open(names[0]), limit)
