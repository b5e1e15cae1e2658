"""`fadeout compare`."""

from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import fadeout
from fadeout.cli import inputs, options, terminal

if TYPE_CHECKING:
    from patchmodel.scenario.scenario import Scenario

Baseline = Annotated[str, Argument(metavar="A", help="The baseline: a scenario file, or the name of an example.")]
Other = Annotated[str | None, Argument(metavar="[B]", help="What to compare it with. Without it, B is A with --set.")]
SettingsOfB = Annotated[
    list[str] | None,
    Option("--set", metavar="NAME=VALUE", help="Change a parameter or key in B alone. May be repeated."),
]
SettingsOfBoth = Annotated[
    list[str] | None, Option("--set-both", metavar="NAME=VALUE", help="Change it in A and in B, before any --set.")
]


def compare(
    a: Baseline,
    b: Other = None,
    settings: SettingsOfB = None,
    shared: SettingsOfBoth = None,
    runs: options.Runs = 100,
    seed: options.Seed = None,
    engine: options.Engine = "auto",
    scale: options.Scale = 1,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    resume: options.Resume = False,
    out: options.StudyOut = None,
    as_json: options.AsJson = False,
) -> None:
    """Run two scenarios in pairs, and give what changes from A to B.

    Try: fadeout compare lockdown --set borders=1
    """
    baseline, other = _scenarios(a, b, settings or [], shared or [], scale)
    folder = inputs.folder(baseline, out, "compare")
    job = inputs.job(folder, scheduler, resume)
    study = fadeout.compare(baseline, other, runs, seed=seed, engine=engine, workers=workers, **job)
    terminal.save_and_show(study, folder, as_json)


def _scenarios(
    a: str, b: str | None, settings: list[str], shared: list[str], scale: float
) -> tuple["Scenario", "Scenario"]:
    from patchmodel.scenario.documents import parse_setting

    if b is None and not settings:
        fix = "name a second scenario, or say with --set NAME=VALUE how B differs"
        raise fadeout.ScenarioError(f"there is nothing to compare with; {fix}")
    in_both = dict(parse_setting(text, "--set-both") for text in shared)
    baseline = inputs.load(a, shared, scale)
    unchanged = baseline if b in (None, a) else fadeout.load(b, **in_both).scaled(scale)
    other = fadeout.load(unchanged, **dict(map(parse_setting, settings)))
    terminal.show_notices(notice for notice in other.notices if notice not in baseline.notices)
    if settings and unchanged is not baseline:
        terminal.show_notices(["--set changes B alone; --set-both changes A too"])
    return baseline, other
