"""The commands `run`, `solve`, `analyze`, `examples` and `app`."""

import math
import os
import secrets
import sys
from pathlib import Path
from typing import Annotated, Unpack

from typer import Argument, Option

import fadeout
from fadeout.jobs.options import JobOptions
from fadeout.report.contents import MOST_PATCHES
from fadeout.terminal import display, options
from fadeout.terminal.display import say
from fadeout.wording import percent, rounded

Keep = Annotated[int | None, Option(help="How many runs to keep in full, in trajectories.parquet.", show_default="100")]


@options.job_flags
def run(
    scenario: options.ScenarioName,
    runs: options.Runs = 100,
    *,
    settings: options.Settings = None,
    keep: Keep = None,
    line_list: Annotated[bool, Option("--line-list", help="Write who infected whom to infections.parquet.")] = False,
    out: options.Out = None,
    as_json: options.AsJson = False,
    **flags: Unpack[JobOptions],
) -> None:
    """Run a stochastic ensemble and compare it with the ODE."""
    loaded = options.load(scenario, settings, flags["scale"])
    folder = options.folder(loaded, out, "run")
    ensemble = fadeout.simulate(loaded, runs, keep=keep, line_list=line_list, **options.job(folder, flags))
    display.save_and_show(ensemble, folder, as_json)


def solve(
    scenario: options.ScenarioName,
    scale: options.Scale = 1,
    settings: options.Settings = None,
    out: options.Out = None,
    as_json: options.AsJson = False,
) -> None:
    """Solve the ODE or PDE alone."""
    loaded = options.load(scenario, settings, scale)
    folder = options.folder(loaded, out, "solve")
    solution = fadeout.solve(loaded)
    display.save_and_show(solution, folder, as_json)


def analyze(
    scenario: options.ScenarioName,
    scale: options.Scale = 1,
    settings: options.Settings = None,
    out: Annotated[Path | None, Option(metavar="FOLDER", help="Also write a figure and the numbers.")] = None,
    as_json: options.AsJson = False,
) -> None:
    """Compute R0, the outbreak probability and more, from theory."""
    loaded = options.load(scenario, settings, scale)
    folder = out and options.folder(loaded, out, "analyze")
    analysis = fadeout.analyze(loaded)
    if folder:
        analysis.save(folder)
    if as_json:
        display.show_json(analysis.summary)
    else:
        _show_analysis(analysis, folder)


def _show_analysis(analysis: "fadeout.Analysis", folder: Path | None) -> None:
    display.show_summary_tables(analysis)
    if analysis.verdict:
        say(analysis.verdict, "bold")
    endemic = analysis.endemic or {}
    if endemic.get("stable") is not None:
        say(f"The endemic state is {'stable' if endemic['stable'] else 'unstable'}.")
    if (waves := analysis.growth_by_wavenumber) and (rates := waves["endemic"]) and max(rates) > max(rates[0], 0):
        wavenumber = (waves["wavenumber"] or [])[rates.index(max(rates))]
        say(f"Patterns grow on the uniform endemic state, fastest at the wavelength {rounded(math.tau / wavenumber)}.")
    if (risk := analysis.outbreak_probability_by_patch) and len(risk) > MOST_PATCHES and max(risk.values()):
        worst = [f"{patch} ({percent(risk[patch])})" for patch in sorted(risk, key=risk.__getitem__, reverse=True)[:3]]
        say(f"The outbreak probability from one case is highest in {', '.join(worst)}.")
    for note in analysis.notes:
        say(note)
    if folder:
        display.show_files(folder)
    elif analysis.deviations is not None or analysis.fluctuations or analysis.final_size_law:
        say("For the curves and distributions in full, add --out FOLDER or --json.")


def examples(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="The example to copy here.")] = None,
    as_json: options.AsJson = False,
) -> None:
    """List the examples, or copy one into the current folder."""
    if name is None and as_json:
        display.show_json(fadeout.examples())
    elif name is None:
        display.show_table(["example", "title"], fadeout.examples().items(), numeric=False)
        say("Run one with `fadeout run NAME`, or copy it here with `fadeout examples NAME`.")
    else:
        files = [str(path) for path in fadeout.examples(name)]
        if as_json:
            display.show_json({"files": files})
        else:
            command = f"python {files[-1]}" if files[-1].endswith(".py") else f"fadeout run {files[0]}"
            say(f"Copied {', '.join(files)}. Edit it, then: {command}")


def app(
    scenario: options.ScenarioName,
    seed: options.Seed = None,
    scale: options.Scale = 1,
    settings: options.Settings = None,
    agents: Annotated[int, Option(help="Scale the scenario down to at most this many people.")] = 50_000,
    port: Annotated[int, Option(help="Where to listen, on this machine only. 0 takes any free port.")] = 8765,
    as_json: options.AsJson = False,
) -> None:
    """Watch one agent-based run in the browser, with sliders for the parameters."""
    from fadeout.app import server

    server.require_extra()
    from abm.engines.agents.population import MOST_AGENTS
    from fadeout.app.launch import Launch
    from fadeout.arguments import whole_number
    from fadeout.jobs.progress import Progress

    seed = secrets.randbelow(10_000) if seed is None else whole_number("--seed", seed, 0)
    agents = whole_number("--agents", agents, 100, MOST_AGENTS)
    with server.listen(whole_number("--port", port, 0, 65_535)) as listener:
        address = f"http://{server.HOST}:{listener.getsockname()[1]}/"

        def announce() -> None:
            if as_json:
                display.show_json({"address": address, **launch.summary})
            else:
                say(launch.scenario.title, "bold")
                for note in launch.summary["notes"]:
                    say(note)
                say(f"Open {address} in a browser. Ctrl-C stops the app.", wrap=False)
            sys.stdout.flush()

        try:
            loaded = options.load(scenario, settings, scale)
            with Progress(True) as progress:
                progress.stage("Solving the ODE")
                launch = Launch(loaded, seed, agents)
            server.serve(launch, listener, announce)
        except KeyboardInterrupt:
            print("Stopped.", file=sys.stderr, flush=True)
            os._exit(0)  # there is nothing to save, and Python would wait for the threads of tabs that are playing
