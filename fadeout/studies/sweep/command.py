from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Annotated, Unpack

from typer import Option

from fadeout.jobs.options import JobOptions
from fadeout.terminal import display, options

if TYPE_CHECKING:
    from patchmodel.scenario.scenario import Scenario


Vary = Annotated[
    list[str] | None,
    Option(
        metavar="NAME=VALUES",
        help="A parameter, a key or scale, with a range low:high:count or a list with commas. Give one or two.",
    ),
]


@options.job_flags
def command(
    scenario: options.ScenarioName,
    vary: Vary = None,
    runs: options.Runs = 100,
    *,
    settings: options.Settings = None,
    out: options.StudyOut = None,
    as_json: options.AsJson = False,
    **flags: Unpack[JobOptions],
) -> None:
    """Run an ensemble at each point of a grid of parameters.

    Try: fadeout sweep sir --set initial.I=1 --vary beta=0.1:0.5:9
    """
    from fadeout.studies.sweep.study import sweep

    values, loaded = _by_name(vary or []), options.load(scenario, settings, flags["scale"])
    display.show_notices(_replaced_settings(loaded, settings or [], values))
    folder = options.folder(loaded, out, "sweep")
    study = sweep(loaded, values, runs, **options.job(folder, flags))
    display.save_and_show(study, folder, as_json)


def _by_name(texts: list[str]) -> dict[str, str]:
    from patchmodel.errors import ScenarioError, quoted

    vary: dict[str, str] = {}
    for text in texts:
        name, _, values = (part.strip() for part in text.rpartition("="))
        if not (name and values):
            raise ScenarioError(f"expected NAME=VALUES, such as beta=0.1:0.5:9, not {quoted(text)}", "--vary")
        if name in vary:
            raise ScenarioError(f"{quoted(name)} is given twice; join its values in one list", "--vary")
        vary[name] = values
    return vary


def _replaced_settings(scenario: "Scenario", settings: list[str], varied: Iterable[str]) -> Iterator[str]:
    from patchmodel.scenario.documents import parse_setting, setting_path

    keys = scenario.provenance.keys
    paths = [setting_path(keys, name) for name in varied if name != "scale"]  # which multiplies
    for name, _ in map(parse_setting, settings):
        if setting_path(keys, name) in paths:
            yield f"--vary takes the place of --set {name}"
