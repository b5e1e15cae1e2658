from typing import Annotated, Unpack

from typer import Option

from fadeout.jobs.options import JobOptions
from fadeout.terminal import display, options

Runs = Annotated[int | None, Option(help="How many runs at each scale.", show_default="100, or fewer if they are long")]
Scales = Annotated[
    str | None, Option(metavar="1,4,16", help="Repeat with the people multiplied by each of these.", show_default=False)
]


@options.job_flags
def command(
    scenario: options.ScenarioName,
    scales: Scales = None,
    runs: Runs = None,
    *,
    settings: options.Settings = None,
    out: options.StudyOut = None,
    as_json: options.AsJson = False,
    **flags: Unpack[JobOptions],
) -> None:
    """Find how long the infection lasts, where it fades out, and the critical community size."""
    from fadeout.studies.persistence.study import persistence

    factors = None if scales is None else options.numbers(scales, "scales")
    loaded = options.load(scenario, settings, flags["scale"])
    folder = options.folder(loaded, out, "persistence")
    study = persistence(loaded, runs, scales=factors, **options.job(folder, flags))
    display.save_and_show(study, folder, as_json)
    if not as_json:
        display.show_notices(study.notes)
