"""Measles in England and Wales, 1944-64: weeks without a report, in the model and as observed.

The tuned numbers were chosen by the error over every other town of the table. The rest are *held out*.
"""

import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

import fadeout
from fadeout.catalogue import EXAMPLES
from fadeout.figures.style import BLUE, GREY, VERMILION
from fadeout.studies.persistence.estimators import community_size
from fadeout.studies.persistence.figure import population_axis
from fadeout.wording import rounded
from validation.harness import Claim, Study

_TARGET, _AIM = 0.10, 0.07  # root mean square errors of the share of weeks without a report
_CRITICAL_SIZES = 250_000, 500_000
_SMALL = 50_000  # people
_WEEKS_PER_YEAR = 365.25 / 7
_BRIEF = {"time.burn_in": 156, "time.end": 156 + 521}  # three years and ten
_SHOWN_SIZES = 1_000_000, 100_000, 10_000
_SHOWN_WEEKS = 417


def observed_towns() -> pd.DataFrame:
    towns, reports = (pd.read_csv(EXAMPLES / f"measles-{part}.csv", index_col="name") for part in ("towns", "observed"))
    return towns.join(reports).assign(held_out=np.arange(len(towns)) % 2 == 1)


def modelled(towns: pd.DataFrame, runs: int, seed: int, settings: Mapping[str, float]) -> pd.DataFrame:
    """The towns with the results of the example, run on them alone."""
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder, "towns.csv")
        towns[["lon", "lat", "mean_population", "mean_yearly_births"]].to_csv(table)
        scenario = fadeout.load("measles", **{"patches.table": str(table), **settings})
    study = fadeout.persistence(scenario, runs, seed=seed, engine="exact")
    years = study.summary["intervals"] / _WEEKS_PER_YEAR
    return towns.join(study.table.set_index("patch").assign(yearly_fadeouts=lambda rows: rows.fadeouts / years))


def error(towns: pd.DataFrame, column: str = "share_absent") -> float:
    return float(np.sqrt(((towns[column] - towns.fraction_zero_weeks) ** 2).mean()))


def critical_size(towns: pd.DataFrame, column: str) -> float | None:
    return community_size(towns.mean_population.to_numpy(), towns[column].to_numpy()).size.value


def claims(study: Study) -> Iterator[Claim]:
    observed, settings = observed_towns(), study.size({}, _BRIEF)
    towns = modelled(observed, study.size(6, 1), 1, settings)
    limit = study.size(_AIM, _TARGET)  # one run of ten years is itself too noisy for the aim
    yield Claim.below("Weeks without a report: error over all 956 towns", limit, error(towns))
    yield Claim.below("The same over the 478 towns held out from tuning", limit, error(towns[towns.held_out]))
    yield Claim.above("The ODE never fades out: its deepest trough, in people", 0, towns.ode_trough.min(skipna=False))
    yield Claim.above("The ODE with Poisson reports misses: its error", _TARGET, error(towns, "ode_share_absent"))
    yield Claim.between(
        "Critical community size, observed", *_CRITICAL_SIZES, critical_size(towns, "fraction_zero_weeks")
    )
    if not study.is_quick:  # it rests on a dozen cities, each with only a few fade-outs in a run
        yield Claim.between("Critical community size, modelled", *_CRITICAL_SIZES, critical_size(towns, "share_absent"))

    small = observed[observed.mean_population < _SMALL]
    tables = {"held-out towns below 50,000": small[small.held_out]} | study.size({"towns below 50,000": small}, {})
    for seed, (name, table) in enumerate(tables.items(), 2):
        alone = modelled(table, study.size(4, 2), seed, settings)
        yield Claim.below(f"Error for the {len(table)} {name}, run alone", _TARGET, error(alone))

    with study.figure("measles", 11, 4.4) as figure:
        _draw_towns(figure, towns)
    if not study.is_quick:
        with study.figure("measles-weeks", 9, 5.2) as figure:
            _draw_weeks(figure, observed)


def _draw_towns(figure: Figure, towns: pd.DataFrame) -> None:
    absent, spells = figure.subplots(1, 2)

    def dots(axes: Axes, column: str, colour: str, name: str | None = None, marker: str = "o") -> None:
        axes.plot(towns.mean_population, towns[column], marker, color=colour, markersize=2.5, alpha=0.6, label=name)

    dots(absent, "fraction_zero_weeks", "black", "observed")
    dots(absent, "share_absent", BLUE, "stochastic model")
    dots(absent, "ode_share_absent", VERMILION, "ODE with Poisson reports", "x")
    dots(spells, "fadeouts_per_year", "black")
    dots(spells, "yearly_fadeouts", BLUE)
    for axes in (absent, spells):
        axes.axhline(0, color=VERMILION, linestyle="--", label="ODE: never absent" if axes is absent else None)
        population_axis(axes, towns.mean_population)
        axes.set_xlabel("population of the town")
    for column, colour, name in (("fraction_zero_weeks", "black", "observed"), ("share_absent", BLUE, "modelled")):
        if size := critical_size(towns, column):
            absent.axvline(size, color=colour, linewidth=0.8, label=f"critical size, {name}: {rounded(size, 2)}")
    absent.set(title="Weeks without a reported case", ylabel="share of weeks")
    absent.yaxis.set_major_formatter(PercentFormatter(1))
    spells.set(title="Fade-outs: three or more such weeks in a row", ylabel="fade-outs per year")
    figure.legend(loc="outside lower center", ncols=3, markerscale=2)


def _draw_weeks(figure: Figure, towns: pd.DataFrame) -> None:
    """One run beside the ODE, in the towns nearest to three sizes."""
    scenario = fadeout.load("measles", **{"time.end": _BRIEF["time.burn_in"] + _SHOWN_WEEKS})
    ensemble = fadeout.simulate(scenario, 1, seed=4, engine="exact", keep=1)
    years = scenario.times[-_SHOWN_WEEKS:] / _WEEKS_PER_YEAR
    panels = figure.subplots(len(_SHOWN_SIZES), sharex=True)
    for axes, size in zip(panels, _SHOWN_SIZES, strict=True):
        name = (towns.mean_population - size).abs().idxmin()
        run, ode = (
            np.diff(table.cases[table.patch == name])[-_SHOWN_WEEKS:]
            for table in (ensemble.trajectories, ensemble.ode.trajectories)
        )
        axes.plot(years, run, color=BLUE, linewidth=1, label="one run")
        axes.plot(years, ode, "--", color=VERMILION, label="ODE")
        axes.set_yscale("symlog", linthresh=1, linscale=0.5)
        axes.axhline(1, color=GREY, linewidth=0.5, label="one case")
        axes.set(title=f"{name.replace('.', ' ')}, {rounded(towns.mean_population[name], 2)} people", ylim=(0, None))
        axes.set_ylabel("cases per week")
    panels[-1].set(xlabel="time (year)", xlim=years[[0, -1]])
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
