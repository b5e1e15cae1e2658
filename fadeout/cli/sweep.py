"""`fadeout sweep`."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Annotated

from typer import Option

import fadeout
from fadeout.cli import inputs, options, terminal

if TYPE_CHECKING:
    from patchmodel.scenario.scenario import Scenario


Vary = Annotated[
    list[str] | None,
    Option(
        metavar="NAME=VALUES",
        help="A parameter, a key or scale, with a range low:high:count or a list with commas. Give one or two.",
    ),
]


def sweep(
    scenario: options.ScenarioName,
    vary: Vary = None,
    runs: options.Runs = 100,
    seed: options.Seed = None,
    engine: options.Engine = "auto",
    scale: options.Scale = 1,
    settings: options.Settings = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    resume: options.Resume = False,
    out: options.StudyOut = None,
    as_json: options.AsJson = False,
) -> None:
    """Run an ensemble at each point of a grid of parameters.

    Try: fadeout sweep sir --set initial.I=1 --vary beta=0.1:0.5:9
    """
    values, loaded = _by_name(vary or []), inputs.load(scenario, settings, scale)
    terminal.show_notices(_replaced_settings(loaded, settings or [], values))
    folder = inputs.folder(loaded, out, "sweep")
    job = inputs.job(folder, scheduler, resume)
    study = fadeout.sweep(loaded, values, runs, seed=seed, engine=engine, workers=workers, **job)
    terminal.save_and_show(study, folder, as_json)


def _by_name(texts: list[str]) -> dict[str, str]:
    from patchmodel.errors import ScenarioError, quoted

    vary: dict[str, str] = {}
    for text in texts:
        name, _, values = (part.strip() for part in text.rpartition("="))
        if not (name and values):
            raise ScenarioError(f"expected NAME=VALUES, such as beta=0.1:0.5:9, not {quoted(text)}", "--vary")
        if name in vary:
            raise ScenarioError(f"{quoted(name)} stands twice; join its values in one list", "--vary")
        vary[name] = values
    return vary


def _replaced_settings(scenario: "Scenario", settings: list[str], varied: Iterable[str]) -> Iterator[str]:
    from patchmodel.scenario.documents import parse_setting, setting_path

    keys = scenario.provenance.keys
    paths = [setting_path(keys, name) for name in varied if name != "scale"]  # which multiplies
    for name, _ in map(parse_setting, settings):
        if setting_path(keys, name) in paths:
            yield f"--vary takes the place of --set {name}"
