"""The verdict of `converge`: whether the large-population limit has been reached, and if not, why."""

from collections.abc import Iterator, Sequence

import numpy as np

from fadeout.results.analysis import analyze
from fadeout.studies.converge.errors import (
    LIMIT_SLOPE,
    NOTABLE_INFLATION,
    Distances,
    ErrorCurve,
    Fit,
    PerCapitaOde,
    signed,
)
from fadeout.wording import moment, named_scales, percent, rounded
from meanfield.analysis.traits import caveats
from patchmodel.scenario.scenario import Scenario

_FEWEST_RUNS = 10  # below this the variance of the runs is too uncertain
_WIDEST_MARGIN = 0.15  # of an informative slope
_NEAR, _LOCALLY_NEAR = 0.05, 0.1  # a slope this close to −1/2 passes, however many runs show the difference
_SIGNIFICANCE = 0.005  # for the slope, and again for all local slopes together
_FLAT = -0.2
_SAFE_TROUGH = 100  # people
_LEAP_ERROR = 1e-3  # per capita; about the loosest tolerance of a leap


class Verdict:
    def __init__(
        self,
        scenario: Scenario,
        reference: PerCapitaOde,
        ensembles: Sequence[Distances],
        curve: ErrorCurve,
        engine: str,
    ) -> None:
        self.scenario, self.reference, self.ensembles, self.curve = scenario, reference, ensembles, curve
        self.engine = engine
        self.scales = [each.scale for each in ensembles]
        self.dominated = [each for each in ensembles if each.is_dominated_by_fadeouts]

    @property
    def limit_reached(self) -> bool | None:
        if not self.curve.error.all():
            return None
        if self.dominated or _departs(self.curve):
            return False
        return True if _is_precise(self.curve) else None

    def text(self, by_site: ErrorCurve | None) -> str:
        parts = [self.no_error()] if not self.curve.error.all() else [self.headline(), self.judgement()]
        ignored = caveats(self.scenario.process.traits)
        return " ".join(sentence for part in (*parts, self.sites(by_site), ignored) for sentence in part)

    def no_error(self) -> Iterator[str]:
        exact = [each.scale for each in self.ensembles if not each.error]
        where = "every scale" if len(exact) == len(self.scales) else named_scales(exact)
        sums = ", summed over each patch's sites," if self.scenario.lattice else ""
        yield f"At {where} all runs{sums} equal the ODE at every output time, so there is no slope to fit."
        yield "These counts are deterministic, or vary too little for these runs and output times to show."

    def headline(self) -> Iterator[str]:
        people, error = self.curve.population, self.curve.error
        yield (
            f"From {rounded(people[0])} to {rounded(people[-1])} people the error per capita goes from "
            f"{error[0]:.2g} to {error[-1]:.2g}, with the slope {self.curve.slope} on log axes."
        )

    def judgement(self) -> Iterator[str]:
        if self.limit_reached:
            yield "That fits the central limit theorem's −1/2: four times the people halve the error."
            yield from self.unseen_fadeouts()
        elif self.limit_reached is None:
            few = "One run at each scale is" if self.curve.runs == 1 else f"{self.curve.runs:,} runs at each scale are"
            yield f"{few} too few to tell whether the limit, with its slope of −1/2, has set in."
            yield f"Try --runs {max(100, 4 * self.curve.runs)}, or scales that lie further apart."
        elif self.scenario.process.traits.travel and not self.dominated:
            yield "That is not the −1/2 of runs that converge to the ODE."
        elif self._may_be_leap_error():
            slopes = ", ".join(signed(slope.value) for slope in self.curve.local_slopes)
            yield f"That is not the −1/2 of the limit: from each scale to the next the slopes are {slopes}."
            yield "But so small an error may be the bias of tau-leaping, which more people do not lower."
            yield "Try smaller scales, or --engine exact."
        else:
            first = self._first_converged()
            which = "These scales are" if first is None else "The smaller scales are"
            yield f"{which} too small for the limit, with its slope of −1/2, to have set in."
            yield from self.fadeouts() if self.dominated else self.shape()
            if self.curve.slope.value > _FLAT:
                yield "The error is saturated: more people hardly lower it."
            if first is None:
                yield from self.trough()
            yield from self.advice(first)

    def fadeouts(self) -> Iterator[str]:
        last = self.dominated[-1]
        where, others = f"At scale {last.scale:g}", last.error_without_fadeouts
        if np.isnan(others):
            yield f"{where} every run loses the infection while the ODE goes on."
        else:
            count = f"{last.fadeouts:,} of {self.curve.runs:,} runs {'fades' if last.fadeouts == 1 else 'fade'} out"
            share = percent(last.fadeout_weight)
            yield f"{where}, {count} while the ODE goes on, which makes up {share} of the squared error."
        seeds = self.reference.seeds * last.population
        if self.reference.is_endemic_start:
            yield "The infection is endemic from the start, so these are losses of a small population."
        if 0 < round(seeds, 9) < 1:
            yield f"The first cases there come to {rounded(seeds, 2)} people, so some runs start with none."

    def shape(self) -> Iterator[str]:
        slopes = self.curve.local_slopes
        lows, highs = np.array([slope.interval for slope in slopes]).T
        if lows.max() > highs.min():
            listed = ", ".join(signed(slope.value) for slope in slopes)
            yield f"The curve bends: from each scale to the next the slopes are {listed}."
        elif self.curve.slope.value < LIMIT_SLOPE:
            yield "The error falls too fast, as when rounding the start to integer counts outweighs the noise."
        elif self.curve.slope.value <= _FLAT:
            what = "when a place is reached" if self.reference.is_invasion else "the counts"
            yield f"The error falls too slowly, as when a few individuals still decide {what}."

    def trough(self) -> Iterator[str]:
        """Of the patches in whose trough the infection may fade out, the one with the most cases."""
        ode = self.reference.ode
        at_risk = np.flatnonzero(ode.trough < _SAFE_TROUGH)
        if len(at_risk):
            patch = at_risk[ode.cases[-1, at_risk].argmax()]
            where = f" in patch {self.scenario.patches[patch]}" if len(self.scenario.patches) > 1 else ""
            people, when = rounded(max(ode.trough[patch], 0), 2), moment(ode.trough_time[patch], self.scenario.unit)
            yield (
                f"Even at scale {self.scales[-1]:g} the ODE's infected{where} fall to {people} people at {when} "
                f"before they come back: the limit needs about {_SAFE_TROUGH} there, or an earlier time.end."
            )

    def advice(self, first: int | None) -> Iterator[str]:
        if first is None:
            seeds_help = (
                self.dominated and self.reference.is_invasion and not (self.reference.ode.trough < _SAFE_TROUGH).any()
            )
            seeds = ", or more first cases in [initial]" if seeds_help else ""
            start = self.scales[-1] * (4 if self.ensembles[-1].is_dominated_by_fadeouts else 1)
            yield f"Try larger scales, such as --scales {_onward(start)}{seeds}."
            return
        tail = self.curve[first:]
        fits = "which fits" if _is_precise(tail) else "too uncertain to tell"
        yield f"From scale {self.scales[first]:g} on the slope is {tail.slope}, {fits}."
        yield f"Try --scales {_onward(self.scales[first])}."

    def unseen_fadeouts(self) -> Iterator[str]:
        """Fade-outs that the branching process predicts but no run had, which the interval cannot reflect."""
        smallest, trajectory = self.ensembles[0], self.reference.trajectory
        if smallest.fadeouts or not self.reference.is_invasion:
            return
        outbreak = analyze(self.scenario, scale=smallest.scale).outbreak_probability
        if not outbreak:
            return
        # A run that fades out stays roughly where it began.
        factor = np.sqrt(1 + (1 - outbreak) * np.mean((trajectory - trajectory[0]) ** 2) / smallest.error**2)
        if factor > NOTABLE_INFLATION:
            yield (
                f"But at scale {smallest.scale:g} branching theory lets {percent(1 - outbreak)} of runs fade out. "
                "None of these did, so the interval leaves them out; they would make that error about "
                f"{rounded(factor, 2)} times as large."
            )

    def sites(self, curve: ErrorCurve | None) -> Iterator[str]:
        if curve and curve.error.all():
            caveat = ": at that resolution the limit has not set in" if _departs(curve) else ""
            yield f"Site by site the slope is {curve.slope}{caveat}."

    def _may_be_leap_error(self) -> bool:
        """Whether the curve flattens at its end, at an error that tau-leaping alone can make."""
        if self.engine != "leap" or self.dominated or self.curve.error[-1] > _LEAP_ERROR:
            return False
        return self.curve.local_slopes[-1].interval[0] > LIMIT_SLOPE

    def _first_converged(self) -> int | None:
        """The scale from which the slopes are consistent with −1/2, if at least two are left."""
        start = self.scales.index(self.dominated[-1].scale) + 1 if self.dominated else 1
        tails = ((first, self.curve[first:]) for first in range(start, len(self.scales) - 1))
        return next((first for first, tail in tails if not _departs(tail) and tail.slope.value < _FLAT), None)


def _departs(curve: ErrorCurve) -> bool:
    def is_off(slope: Fit, near: float, level: float) -> bool:
        return abs(slope.value - LIMIT_SLOPE) > max(near, slope.margin(1 - level))

    return curve.runs >= _FEWEST_RUNS and (
        is_off(curve.slope, _NEAR, _SIGNIFICANCE)
        or any(is_off(slope, _LOCALLY_NEAR, _SIGNIFICANCE / (len(curve) - 1)) for slope in curve.local_slopes)
    )


def _is_precise(curve: ErrorCurve) -> bool:
    return curve.runs >= _FEWEST_RUNS and curve.slope.margin() <= _WIDEST_MARGIN


def _onward(scale: float) -> str:
    return ",".join(f"{scale * factor:.10g}" for factor in (1, 4, 16))
