"""Finding scenarios: the user's own, and the examples that come with fadeout."""

import shutil
import tomllib
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias, overload

from patchmodel.errors import ScenarioError, located, quoted, suggestion
from patchmodel.scenario import loading
from patchmodel.scenario.scenario import Scenario

Source: TypeAlias = Scenario | str | PathLike[str] | Mapping[str, Any]

_IN_WHEEL = Path(__file__).parent / "scenarios"
EXAMPLES = _IN_WHEEL if _IN_WHEEL.is_dir() else Path(__file__).parents[1] / "runs"


def load(source: Source, /, **settings: Any) -> Scenario:
    """Read a scenario from a file, an example's name or a dict with the keys of the file, or change a loaded one.

    Each setting replaces a parameter, in any value form: `beta=0.03`. A dotted name reaches any other key:
    `**{"time.end": 50}`. `scale=` multiplies the scenario's own scale. A file that a setting names may lie beside
    the scenario or in the current folder.
    """
    factor = settings.pop("scale", 1)
    if isinstance(source, Scenario):
        return loading.changed(source, settings, factor) if settings else source.scaled(factor)
    if isinstance(source, Mapping):
        scenario = loading.load(source, settings)
    elif not isinstance(source, str | PathLike):
        raise ScenarioError(f"expected a file, an example's name or a dict, not {quoted(source)}")
    elif (path := _find(source)).parent == EXAMPLES:
        scenario = loading.load(path, settings, label=path.name)
    else:
        scenario = loading.load(path, settings)
    return scenario.scaled(factor)


@overload
def examples() -> dict[str, str]: ...
@overload
def examples(name: str, folder: str | PathLike[str] = ".") -> list[Path]: ...
def examples(name: str | None = None, folder: str | PathLike[str] = ".") -> dict[str, str] | list[Path]:
    """The examples' titles by name. Given a name, copy that example, its tables and its script into `folder`."""
    files = _example_files()
    if name is None:
        return {name: tomllib.loads(path.read_text("utf-8"))["title"] for name, path in files.items()}
    if (path := files.get(name.removesuffix(".toml"))) is None:
        raise ScenarioError(f"there is no example {quoted(name)}; {suggestion(name, files)}")
    originals = [path, *(EXAMPLES / table for table, _ in load(path).provenance.hashes)]
    originals += EXAMPLES.glob(f"{path.stem}-licence.txt")
    originals += EXAMPLES.glob(f"{path.stem}.py")
    copies = [Path(folder) / original.name for original in originals]
    with located(file=str(folder)):
        _copy(dict(zip(originals, copies, strict=True)))
    return copies


def _copy(copies: Mapping[Path, Path]) -> None:
    try:
        for original, copy in copies.items():
            if copy.exists() and copy.read_bytes() != original.read_bytes():
                raise ScenarioError(f"{copy.name} is already here, with other content; rename or remove it")
        for original, copy in copies.items():
            if not copy.exists():
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(original, copy)
    except OSError as error:
        raise ScenarioError(f"cannot copy the example here: {error.strerror}") from None


def _example_files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(EXAMPLES.glob("*.toml"), key=lambda path: path.stem)}


def _find(source: str | PathLike[str]) -> Path:
    """The user's own file goes before an example of the same name."""
    path, files = Path(source), _example_files()
    try:
        for candidate in (path, Path(f"{path}.toml")):
            if candidate.exists() and not candidate.is_dir():
                return candidate
    except (OSError, ValueError):
        pass
    if str(source) in files:
        return files[str(source)]
    nearby = [str(path.parent / other.name) for other in path.parent.glob("*.toml")]
    hint = suggestion(str(source), [*nearby, *files])
    fix = hint if hint.startswith("did") else "`fadeout examples` lists the examples"
    raise ScenarioError(f"{quoted(source, 200)} is neither a file nor an example; {fix}")
