"""A few plain sentences on where whole people part from the ODE."""

from collections.abc import Iterator

import numpy as np

from abm.tally import Tally
from fadeout.proportions import wilson_interval
from fadeout.wording import moment, percent, plural, rounded
from meanfield.solver import OdePath
from patchmodel.scenario import Scenario

_WORTH_A_WORD = 0.05  # a share of runs, or a relative difference
_CLOSE = 0.02


def verdict(scenario: Scenario, ode: OdePath, tally: Tally, r0: float | None) -> str:
    judge = _Judge(scenario, ode, tally)
    if not scenario.infected:
        return f"No state is infected, so nothing can break out. {judge.survivors()}"
    parts = (
        judge.threshold(r0),
        judge.take_off(),
        judge.size(),
        judge.unfinished(),
        judge.peak(),
        judge.loss(),
        judge.reach(),
    )
    return " ".join(sentence for part in parts for sentence in part)


class _Judge:
    def __init__(self, scenario: Scenario, ode: OdePath, tally: Tally) -> None:
        self.scenario, self.ode, self.tally = scenario, ode, tally
        self.outcomes = tally.outcomes
        self.majors = tally.outcomes[tally.outcomes["major"]]
        self.ode_cases = float(ode.path[-1, :, -1].sum())
        self.ode_infected = ode.path[:, :, list(scenario.disease.infected)].sum(axis=(1, 2))

    def survivors(self) -> str:
        mean, ode = self.tally.mean()[-1, -1, :-1].sum(), self.ode.path[-1, :, :-1].sum()
        return f"The runs end with {rounded(mean)} people on average, and the ODE with {rounded(ode)}."

    def threshold(self, r0: float | None) -> Iterator[str]:
        if r0 is not None:
            when = " at the start" if len(self.scenario.process.timeline) > 1 else ""
            is_beside_the_point = r0 < 1 and self.ode_cases >= self.scenario.major and not when
            caveat = (
                ", but that speaks only of a few cases in the disease-free steady state" if is_beside_the_point else ""
            )
            yield f"R0 is {r0:.{3 if abs(r0 - 1) > 0.01 else 6}g}{when}{caveat}."

    def take_off(self) -> Iterator[str]:
        runs, minors = len(self.outcomes), self.outcomes[~self.outcomes["major"]]
        threshold = plural(np.ceil(self.scenario.major), "case")
        low, high = wilson_interval(len(minors), runs)
        if unseeded := int((self.outcomes["peak"] == 0).sum()):
            yield self._why_unseeded(unseeded / runs)
        if unseeded == runs:
            return
        if len(minors) == runs and self.ode_cases < self.scenario.major:
            going_on = int(np.isnan(minors["extinct_at"]).sum())
            yield f"Neither the ODE nor any run has a major outbreak, of {threshold} or more."
            if going_on:
                yield f"In {percent(going_on / runs)} of runs it is not yet over at the end."
        elif runs == 1:
            yield f"The one run {'stays below' if len(minors) else 'is a major outbreak, with at least'} {threshold}."
        elif not len(minors):
            yield (
                f"All {runs:,} runs become major outbreaks, of {threshold} or more: "
                f"the chance of an early fade-out is below {percent(high)}."
            )
        else:
            share = f"In {percent(len(minors) / runs)} of runs ({percent(low)[:-1]}–{percent(high)})"
            if lingering := int(np.isnan(minors["extinct_at"]).sum()):
                yield f"{share} the outbreak stays below {threshold}; in {lingering:,} of these it is not yet over."
            else:
                yield f"{share} the infection dies out early, before {threshold}."

    def _why_unseeded(self, share: float) -> str:
        nobody = "Nobody is ever infected in " + ("any run" if share == 1 else f"{percent(share)} of runs")
        if self.ode_infected[0] > 0:
            return f"{nobody}: the seeds come to {rounded(self.ode_infected[0])} people, which are rounded at random."
        return f"{nobody}." if self.ode_cases > 0 else f"{nobody}; [initial] gives no first case."

    def unfinished(self) -> Iterator[str]:
        going_on = np.isnan(self.majors["extinct_at"])
        if going_on.sum() > len(going_on) / 2 and self.ode_infected[-1] > _CLOSE * self.ode.peak:
            yield f"At the end, {percent(going_on.mean())} of major outbreaks are still going on."

    def size(self) -> Iterator[str]:
        ode = f"the ODE's {plural(self.ode_cases, 'case')}"
        if not len(self.majors) or self.ode_cases < self.scenario.major:
            yield f"The runs end with {plural(self.outcomes['cases'].mean(), 'case')} on average, against {ode}."
            return
        cases = self.majors["cases"]
        subject = "They" if len(cases) == len(self.outcomes) else "The others"
        gap = cases.mean() / self.ode_cases - 1
        distance = f"within {percent(max(abs(gap), 1e-3))} of" if abs(gap) < _CLOSE else _apart(gap)
        if len(cases) == 1:
            yield f"{'It' if subject == 'They' else 'The one major outbreak'} ends {distance} {ode}."
            return
        error = cases.std(ddof=1) / np.sqrt(len(cases)) / self.ode_cases
        doubt = ", which may be chance" if _CLOSE <= abs(gap) < 2 * error else ""
        yield f"{subject} end on average {distance} {ode}{doubt}."

    def peak(self) -> Iterator[str]:
        afterwards = self.ode_infected[self.scenario.times > self.ode.peak_time]
        is_true_peak = self.ode.peak_time > 0 and (afterwards < 0.9 * self.ode.peak).any()
        if len(self.majors) < 2 or not is_true_peak or self.ode.peak < 1:
            return
        gap, time = self.majors["peak"].mean() / self.ode.peak - 1, float(np.median(self.majors["peak_time"]))
        if max(abs(gap), abs(time / self.ode.peak_time - 1)) > _WORTH_A_WORD:
            height = _apart(gap) if abs(gap) >= _CLOSE else "as high as"
            runs, ode = (moment(each, self.scenario.unit) for each in (time, self.ode.peak_time))
            yield f"A major outbreak's own peak is on average {height} the ODE's, typically at {runs} against {ode}."

    def loss(self) -> Iterator[str]:
        """Runs that lose an infection which the ODE keeps, or brings back."""
        lost = self.majors["extinct_at"][~np.isnan(self.majors["extinct_at"])]
        if not len(lost) or len(lost) < _WORTH_A_WORD * len(self.majors):
            return
        typical = float(np.median(lost))
        later = self.ode_infected[self.scenario.times >= typical]
        rebound = later[later >= 10 * np.minimum.accumulate(later)].max(initial=0)
        loss = (
            f"{percent(len(lost) / len(self.majors))} of major outbreaks lose the infection, "
            f"typically at {moment(typical, self.scenario.unit)}"
        )
        if rebound >= 10:
            yield f"{loss}, while in the ODE it comes back to {rounded(rebound)} infected."
        elif later[-1] >= max(1, 0.5 * self.ode_infected[len(self.ode_infected) // 2 :].mean()):  # not merely a tail
            yield f"{loss}, while the ODE ends with {rounded(later[-1])} infected."

    def reach(self) -> Iterator[str]:
        """Patches that have cases in the ODE, but often none in a major outbreak."""
        cases = self.ode.path[-1, :, -1]
        shares = np.where(cases >= 5, self.tally.spared / max(len(self.majors), 1), 0)
        if shares.max() >= _WORTH_A_WORD and len(self.majors) > 1:
            patch, others = int(shares.argmax()), int((shares >= _WORTH_A_WORD).sum()) - 1
            more = f"; {plural(others, 'other patch')} can escape too" if others else ""
            yield (
                f"Patch {self.scenario.patches[patch]} has {plural(cases[patch], 'case')} in the ODE, but none in "
                f"{percent(shares[patch])} of major outbreaks{more}."
            )


def _apart(gap: float) -> str:
    return f"{percent(abs(gap))} {'above' if gap > 0 else 'below'}"
