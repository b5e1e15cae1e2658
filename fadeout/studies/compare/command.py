from typing import TYPE_CHECKING, Annotated, Unpack

from typer import Argument, Option

from fadeout.jobs.options import JobOptions
from fadeout.terminal import display, options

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


@options.job_flags
def command(
    a: Baseline,
    b: Other = None,
    in_b: SettingsOfB = None,
    shared: SettingsOfBoth = None,
    runs: options.Runs = 100,
    *,
    out: options.StudyOut = None,
    as_json: options.AsJson = False,
    **flags: Unpack[JobOptions],
) -> None:
    """Run two scenarios in pairs, and give what changes from A to B.

    Try: fadeout compare lockdown --set borders=1
    """
    from fadeout.studies.compare.study import compare

    baseline, other = _scenarios(a, b, in_b or [], shared or [], flags["scale"])
    folder = options.folder(baseline, out, "compare")
    study = compare(baseline, other, runs, **options.job(folder, flags))
    display.save_and_show(study, folder, as_json)


def _scenarios(
    a: str, b: str | None, settings: list[str], shared: list[str], scale: float
) -> tuple["Scenario", "Scenario"]:
    from fadeout.catalogue import load
    from fadeout.output.provenance import only_of_b
    from patchmodel.errors import ScenarioError
    from patchmodel.scenario.documents import parse_setting

    if b is None and not settings:
        fix = "name a second scenario, or say with --set NAME=VALUE how B differs"
        raise ScenarioError(f"there is nothing to compare with; {fix}")
    in_both = dict(parse_setting(text, "--set-both") for text in shared)
    baseline = options.load(a, shared, scale)
    unchanged = baseline if b in (None, a) else load(b, **in_both).scaled(scale)
    other = load(unchanged, **dict(map(parse_setting, settings)))
    display.show_notices(only_of_b(baseline.notices, other.notices))
    if settings and unchanged is not baseline:
        display.show_notices(["--set changes B alone; --set-both changes A too"])
    return baseline, other
