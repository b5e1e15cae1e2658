"""Equation (14), and Figs. 6 and 7: hospitals that imported cases overwhelm."""

from collections.abc import Iterator

import fadeout
from fadeout.figures.style import BLUE, GREY, VERMILION
from validation.harness import Claim, Study
from validation.hsu_zee.capacity import OVERLOADED, critical_capacity
from validation.hsu_zee.countries import (
    FIRST,
    NAMES,
    POPULATIONS,
    REFERENCE_ERROR,
    SOLVER_ERROR,
    START,
    counts,
    label_infected,
    largest_error,
    late_peak,
    solved,
    source_peak,
)

CAPACITY = 2000


def claims(study: Study) -> Iterator[Claim]:
    solution = solved("overload")
    times, people = solution.scenario.times, counts(solution)
    error = largest_error(people, FIRST.overloaded_solution(OVERLOADED, CAPACITY, START, times))
    yield Claim.below("(14) simulation 3, relative error", SOLVER_ERROR, error)
    peaks, totals = (source_peak(solution)[0], late_peak(solution, 200)), people[-1, :, 2:].sum(axis=1)
    for name, reference, peak in zip(NAMES, (99_990_010, 11_742_340), peaks, strict=True):
        yield Claim.near(f"Peak in the {name}, reference value", reference, peak, relative=REFERENCE_ERROR)
    for name, reference, total in zip(NAMES, (999_988_900, 100_011_100), totals, strict=True):
        yield Claim.near(
            f"Recovered or dead in the {name}, reference value", reference, total, relative=REFERENCE_ERROR
        )

    critical = critical_capacity()
    below, above = (_share_infected(critical * factor) for factor in (0.999, 1.001))
    text = f"Share of the neighbour infected, 0.1% {{}} the critical capacity of {critical:,.0f}"
    yield Claim.near(text.format("below"), 1, below, relative=SOLVER_ERROR)
    yield Claim.below(text.format("above"), 0.05, above)

    with study.figure("hsu-zee-overload") as figure:
        whole, detail = figure.subplots(1, 2)
        whole.plot(times[100:281], people[100:281, 1, 1], color=VERMILION)
        detail.plot(times, people[:, 1, 1], color=VERMILION, label="overloaded (simulation 3)")
        detail.plot(times, counts(solved("air-travel", **{"time.end": 400}))[:, 1, 1], color=BLUE, label="simulation 1")
        detail.axhline(CAPACITY, color=GREY, linestyle=":", label="capacity, where λ₂ turns positive")
        detail.set(xlim=(110, 200), ylim=(0, 20_000))
        label_infected(whole, "Neighbour (Fig. 6)")
        label_infected(detail, "Its beginning (Fig. 7)")
        figure.legend(loc="outside lower center", ncols=3)


def _share_infected(capacity: float) -> float | None:
    cases = fadeout.analyze(fadeout.load("overload", capacity=capacity)).final_size
    return None if cases is None else cases["neighbour"] / POPULATIONS[1]
