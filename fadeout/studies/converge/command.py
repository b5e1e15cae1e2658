from typing import Annotated, Unpack

from typer import Option

from fadeout.jobs.options import JobOptions
from fadeout.terminal import display, options

Scales = Annotated[str, Option(metavar="K,K,...", help="Two or more factors on the number of people.")]


@options.job_flags
def command(
    scenario: options.ScenarioName,
    scales: Scales = "1,4,16,64",
    runs: options.Runs = 100,
    *,
    settings: options.Settings = None,
    out: options.StudyOut = None,
    as_json: options.AsJson = False,
    **flags: Unpack[JobOptions],
) -> None:
    """Measure how the runs converge to the ODE as the population grows."""
    from fadeout.studies.converge.study import converge

    factors = options.numbers(scales, "scales")
    loaded = options.load(scenario, settings, flags["scale"])
    folder = options.folder(loaded, out, "converge")
    study = converge(loaded, factors, runs, **options.job(folder, flags))
    display.save_and_show(study, folder, as_json)
