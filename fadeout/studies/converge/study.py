import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from fadeout.arguments import rising_scales
from fadeout.catalogue import Source, load
from fadeout.jobs.job import EnsembleSpec, Job
from fadeout.jobs.options import JobOptions, job_keywords
from fadeout.report.contents import Headings, SummaryTable
from fadeout.results.result import Study
from fadeout.stats.estimates import Estimate
from fadeout.studies.converge.errors import Distances, ErrorCurve, PerCapitaOde, signed
from fadeout.studies.converge.verdict import Verdict
from fadeout.wording import number_list, percent, rounded
from meanfield.ode import solver
from patchmodel.errors import ScenarioError
from patchmodel.scenario.scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEAST_PEOPLE = 1e-6  # far below any use, and far above where squares per capita overflow


class Convergence(Study):
    """The error at each scale, and the `slope` of its logarithm against that of the population.

    `slope` is None if an error is 0, and its 95% `slope_interval` also for a single run. `limit_reached` says whether
    the slope is −1/2 over all the scales, and is None where the runs cannot tell.
    """

    command = "converge"
    headings = Headings(
        "Convergence to the ODE",
        "The distance of the runs from the ODE. Where the ODE is their limit, it falls with the slope −1/2.",
    )

    def __init__(self, scenario: Scenario, job: Job, reference: PerCapitaOde, ensembles: Sequence[Distances]) -> None:
        super().__init__(scenario, job)
        population = np.array([each.population for each in ensembles])
        self.curve = ErrorCurve.of(population, [each.squares for each in ensembles])
        self.site_curve = (
            ErrorCurve.of(population, [each.site_squares for each in ensembles]) if scenario.lattice else None
        )
        slope = self.curve.reported_slope
        self.slope, self.slope_interval = slope.value, None if slope.low is None else (slope.low, slope.high)
        assessment = Verdict(scenario, reference, ensembles, self.curve, self.engine)
        self.limit_reached, self.verdict = assessment.limit_reached, assessment.text(self.site_curve)
        self.table = self._tabulate(ensembles)

    def plot(self) -> "Figure":
        """Error against population on log axes, the fitted line with its interval, and the slope −1/2."""
        from fadeout.studies.converge.figure import convergence_figure

        return convergence_figure(self.scenario.title, self.table, self.curve, self.site_curve)

    def _tabulate(self, ensembles: Sequence[Distances]) -> pd.DataFrame:
        curve, (low, high) = self.curve, self.curve.bounds
        local_slopes = [curve[first : first + 2].reported_slope.value for first in range(len(curve) - 1)]
        columns = {
            "scale": [each.scale for each in ensembles],
            "population": curve.population,
            "error": curve.error,
            "low": low,
            "high": high,
            "local_slope": [None, *local_slopes],
            "fadeout_share": [each.fadeouts / self.runs for each in ensembles],
            "error_without_fadeouts": [each.error_without_fadeouts for each in ensembles],
            **({"site_error": self.site_curve.error} if self.site_curve else {}),
        }
        return pd.DataFrame(columns, dtype=float)

    def _run_count(self) -> str:
        return f"{super()._run_count()} at each scale"

    def _options(self) -> list[str]:
        return [*super()._options(), "--scales", number_list(self.summary["scales"])]

    def _summary_tables(self) -> list[SummaryTable]:
        rows = [
            [
                f"{row.scale:g}",
                rounded(row.population),
                rounded(row.error),
                "–" if math.isnan(row.low) else f"{rounded(row.low)} to {rounded(row.high)}",
                "–" if math.isnan(row.local_slope) else signed(row.local_slope),
                percent(row.fadeout_share),
            ]
            for row in self.table.itertuples()
        ]
        header = ("scale", "people", "error per capita", "95% interval", "local slope", "fade-outs")
        return [SummaryTable("The root mean square of run − ODE at each scale, over the population.", header, rows)]

    def _findings(self) -> dict[str, Any]:
        by_site = self.site_curve.reported_slope if self.site_curve else Estimate(None)
        return {
            **self.curve.reported_slope.entries("slope"),
            "limit_reached": self.limit_reached,
            **by_site.entries("site_slope"),
            "scales": self.table["scale"].tolist(),
            "errors": self.table["error"].tolist(),
        }


@job_keywords()
def converge(
    scenario: Source, scales: Iterable[float] = (1, 4, 16, 64), runs: int = 100, **options: Unpack[JobOptions]
) -> Convergence:
    """Measure how the runs converge to the ODE as the population grows.

    Each of `scales` multiplies the people of the scenario, after `scale`, and gets `runs` independent runs. The error
    is the root mean square of run − ODE over runs, times, patches and compartments, divided by the total population.
    """
    job = Job(runs, **options)
    scales = rising_scales(scales)
    if len(scales) < 2:
        raise ScenarioError("a slope needs at least two scales; give more, such as 1,4,16", "scales")
    scenario = load(scenario, scale=options["scale"])
    largest = scenario.scaled(scales[-1])
    with job.identified_by("converge", [scenario], scales=scales):
        job.prepare(largest)
        job.stage("Solving the ODE")
        reference = PerCapitaOde(largest, scales[-1], solver.solve(largest.process))
        if (fewest := reference.people * scales[0]) < _LEAST_PEOPLE:
            raise ScenarioError(f"scale {scales[0]:g} leaves {fewest:.3g} people; use larger scales", "scales")
        job.announce([reference.events * factor for factor in scales])
        ensembles: list[Distances] = []
        for family, factor in reversed(list(enumerate(scales))):  # the largest first, since its engine is ready
            scaled = scenario.scaled(factor) if ensembles else largest
            ensembles.append(reference.distances(job, EnsembleSpec(scaled, reference.events * factor, family), factor))
    return Convergence(scenario, job, reference, ensembles[::-1])
