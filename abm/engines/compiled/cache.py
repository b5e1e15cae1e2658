"""A disk cache of generated modules and their machine code, so that a known scenario starts at once."""

import hashlib
import os
import shutil
import sys
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType

import numba

from patchmodel import formulas

_CHECKSUM_FILE = "checksum"


def cache_folder() -> Path:
    if chosen := os.environ.get("FADEOUT_CACHE"):
        return Path(chosen).absolute()
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache"
    return Path(base) / "fadeout"


@cache
def compiled(text: str) -> ModuleType:
    """Run the text, whose decorators compile on the spot and take `cache=CACHE`."""
    name, folder = _name(text), None
    try:
        folder = cache_folder() / name
        if not _holds(path := folder / "module.py", text):
            _write(path, text)
        _drop_unless_intact(folder)
        module = _execute(name, text, path)
    except Exception:
        # A cache that is damaged or cannot be written only costs time. An error in the text is raised again below.
        if folder:
            shutil.rmtree(folder, ignore_errors=True)
        return _execute(name, text, None)
    with suppress(OSError):
        if not _is_intact(folder):
            _write(folder / _CHECKSUM_FILE, _checksum(folder))
    return module


def is_compiled(text: str) -> bool:
    """Whether this process or the disk seems to have its machine code."""
    try:
        return _name(text) in sys.modules or any((cache_folder() / _name(text)).rglob("*.nbc"))
    except (OSError, RuntimeError):  # the folder cannot be read, or there is no home
        return False


def _name(text: str) -> str:
    return "fadeout_" + hashlib.sha256((_fingerprint() + text).encode()).hexdigest()[:24]


@cache
def _fingerprint() -> str:
    """numba watches only the file of the function that it caches, and not the code which that calls."""
    folders = Path(__file__).parents[1], Path(formulas.__file__).parent  # all engines, and the table of operations
    files = [file for folder in folders for file in sorted(folder.rglob("*.py"))]
    return numba.__version__ + hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def _drop_unless_intact(folder: Path) -> None:
    """numba would run damaged machine code. A file that another process has yet to checksum is simply made again."""
    if not _is_intact(folder):
        for file in _machine_code(folder):
            file.unlink(missing_ok=True)


def _is_intact(folder: Path) -> bool:
    try:
        return _holds(folder / _CHECKSUM_FILE, _checksum(folder))
    except FileNotFoundError:  # another process has just dropped a file
        return False


def _holds(path: Path, text: str) -> bool:
    return path.is_file() and path.read_bytes() == text.encode()


def _checksum(folder: Path) -> str:
    return hashlib.sha256(
        b"".join(file.name.encode() + file.read_bytes() for file in _machine_code(folder))
    ).hexdigest()


def _machine_code(folder: Path) -> list[Path]:
    """With numba's indexes of it."""
    return sorted(folder.rglob("*.nb[ci]"))


def _write(path: Path, text: str) -> None:
    """Write atomically."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as draft:
        draft.write(text.encode())
    Path(draft.name).replace(path)


def _execute(name: str, text: str, path: Path | None) -> ModuleType:
    """Execute `text`, never the file, which only tells numba where to keep the machine code."""
    module = sys.modules[name] = ModuleType(name)
    vars(module)["CACHE"] = path is not None
    exec(compile(text, str(path or f"<{name}>"), "exec"), vars(module))
    return module
