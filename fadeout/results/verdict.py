"""The verdict of `run`: a few sentences on where the stochastic model departs from the ODE."""

from collections.abc import Iterator

import numpy as np
from scipy.stats import binomtest

from abm.ensemble.statistics import EnsembleStatistics
from fadeout.results.situation import Situation
from fadeout.stats.estimates import wilson_interval
from fadeout.stats.ode_totals import levels_off, total_cases
from fadeout.wording import moment, percent, percent_range, plural, rounded
from meanfield.analysis.traits import caveats
from patchmodel.arrays import Bools, Floats

_NOTABLE = 0.05  # a share of runs, or a relative difference
_CLOSE = 0.02
_SIGNIFICANCE = 0.003


class _Verdict:
    """Each public method gives its sentences, if it has anything to report."""

    def __init__(self, situation: Situation, statistics: EnsembleStatistics, probability: float | None) -> None:
        """`probability` is that of a major outbreak, by the branching process."""
        self.situation, self.scenario, self.ode = situation, situation.scenario, situation.ode
        self.statistics, self.probability = statistics, probability
        self.outcomes = statistics.outcomes
        # An endemic infection is there in every run, however few its cases.
        self.is_major = self.outcomes["major"] | situation.is_endemic_start
        self.majors = self.outcomes[self.is_major]
        self.noun = "run" if situation.is_endemic_start else "major outbreak"
        self.ode_cases, self.ode_infected = total_cases(self.ode), situation.infected

    def by_imports(self) -> Iterator[str]:
        """With imports, a run that fades out may take off later."""
        runs, majors = len(self.outcomes), len(self.majors)
        outbreak = f"a major outbreak, of {plural(np.ceil(self.scenario.major), 'case')} or more, by the end"
        predicted = "" if self.probability is None else f"; {self._theory} gives {_computed(self.probability)}"
        if runs == 1:
            yield f"The one run {'has' if majors else 'does not have'} {outbreak}{predicted}."
        else:
            interval = percent_range(*wilson_interval(majors, runs))
            yield f"In {percent(majors / runs)} of runs ({interval}) there is {outbreak}{predicted}."

    def take_off(self) -> Iterator[str]:
        runs, minors = len(self.outcomes), self.outcomes[~self.outcomes["major"]]
        threshold = plural(np.ceil(self.scenario.major), "case")
        low, high = wilson_interval(len(minors), runs)
        if unseeded := int((self.outcomes["peak"] == 0).sum()):
            yield self._why_unseeded(unseeded / runs)
        if unseeded == runs:
            return
        if len(minors) == runs and self.ode_cases < self.scenario.major:
            predicted = self._prediction(is_named=True) if (self.probability or 0) >= _CLOSE else ""
            going_on = int(np.isnan(minors["extinct_at"]).sum())
            yield f"Neither the ODE nor any run has a major outbreak, of {threshold} or more{predicted}."
            if going_on:
                yield f"In {percent(going_on / runs)} of runs it is not yet over at the end."
        elif runs == 1:
            fate = "stays below" if len(minors) else "is a major outbreak, with at least"
            yield f"The one run {fate} {threshold}{self._prediction(is_named=True)}."
        elif not len(minors):
            yield (
                f"All {runs:,} runs become major outbreaks, of {threshold} or more: "
                f"the probability of an early fade-out is below {percent(high)}{self._prediction()}."
            )
        else:
            share = f"In {percent(len(minors) / runs)} of runs ({percent_range(low, high)})"
            if lingering := int(np.isnan(minors["extinct_at"]).sum()):
                unfinished = f"in {lingering:,} of these it is not yet over"
                yield f"{share} the outbreak stays below {threshold}, and {unfinished}{self._prediction()}."
            else:
                yield f"{share} the infection dies out early, before {threshold}{self._prediction()}."

    @property
    def _predicted_fade_out(self) -> float | None:
        return None if self.probability is None else 1 - self.probability

    @property
    def _theory(self) -> str:
        return "branching theory" + (" with superspreading" if self.scenario.process.traits.infectiousness else "")

    def _prediction(self, is_named: bool = False) -> str:
        if (probability := self._predicted_fade_out) is None:
            return ""
        return f"; {self._theory} gives {_computed(probability)}{' for an early fade-out' if is_named else ''}"

    def discrepancy(self) -> Iterator[str]:
        """Why early fade-outs differ from the prediction, if they do by a binomial test."""
        probability, runs = self._predicted_fade_out, len(self.outcomes)
        minors = runs - len(self.majors)
        if probability is None or abs(minors / runs - probability) < _CLOSE:
            return
        if binomtest(minors, runs, probability).pvalue > _SIGNIFICANCE:
            return
        is_too_many = minors / runs > probability
        if is_too_many and np.isnan(self.outcomes["extinct_at"][~self.outcomes["major"]]).sum() > minors / 10:
            cause = "the theory assumes that runs continue until they are over"
        elif is_too_many and self.ode_cases < self.scenario.major and not self.situation.has_imports:
            cause = "the theory follows the first cases, but even the ODE stops short of a major outbreak"
        elif is_too_many and self.situation.has_imports:
            cause = "the theory follows the last imports past the end, and depletes no susceptibles"
        elif is_too_many:
            cause = "the theory assumes that the first cases are independent, with no depletion of susceptibles"
        elif self.scenario.process.traits.infectiousness:
            cause = "with a superspreader, an outbreak can count as major before it dies out"
        elif self.situation.has_imports or self.scenario.process.varies:
            cause = "the theory takes the rates at vanishing prevalence, and those at one case may differ"
        elif self.ode_infected[0] > self.scenario.major / 20 or 1 - probability < 0.2 * self.ode_infected[0]:
            cause = "with many seeds, or near the threshold, an outbreak can count as major before it dies out"
        else:
            cause = "the theory takes the rates at vanishing prevalence, and those at one case may differ"
        what = "Runs with no major outbreak" if self.situation.has_imports else "Early fade-outs"
        yield f"{what} are significantly {'more' if is_too_many else 'less'} common than predicted: {cause}."

    def _why_unseeded(self, share: float) -> str:
        nobody = "Nobody is ever infected in " + ("any run" if share == 1 else f"{percent(share)} of runs")
        if self.ode_infected[0] > 0:
            return f"{nobody}: the seeds come to {rounded(self.ode_infected[0])} people, which are rounded at random."
        return f"{nobody}." if self.ode_cases > 0 else f"{nobody}; [initial] gives no first case."

    def survivors(self) -> str:
        people = self.scenario.disease.people
        mean, ode = self.statistics.mean()[-1, -1, people].sum(), self.ode.trajectory[-1, :, people].sum()
        return f"The runs end with {rounded(mean)} people on average, and the ODE with {rounded(ode)}."

    def unfinished(self) -> Iterator[str]:
        going_on = np.isnan(self.majors["extinct_at"])
        if going_on.sum() > len(going_on) / 2 and self.ode_infected[-1] > _CLOSE * self.ode.peak:
            yield f"At the end, {percent(going_on.mean())} of major outbreaks are still going on."

    def size(self) -> Iterator[str]:
        ode = f"the ODE's {plural(self.ode_cases, 'case')}"
        if not len(self.majors) or self.ode_cases < self.scenario.major or self.situation.is_driven_by_imports:
            yield f"The runs end with {plural(self.outcomes['cases'].mean(), 'case')} on average, against {ode}."
            return
        cases = self.majors["cases"]
        subject = "They" if len(cases) == len(self.outcomes) else "The others"
        if self.situation.is_endemic_start or self.situation.has_imports:
            subject = "The runs" if subject == "They" else "Those"
        gap = cases.mean() / self.ode_cases - 1
        distance = f"within {percent(max(abs(gap), 1e-3))} of" if abs(gap) < _CLOSE else _apart(gap)
        if len(cases) == 1:
            subject = {"The runs": "The run", "They": "It"}.get(subject, "The one major outbreak")
            yield f"{subject} ends {distance} {ode}."
            return
        error = cases.std(ddof=1) / np.sqrt(len(cases)) / self.ode_cases
        caveat = ", which is not significant" if _CLOSE <= abs(gap) < 2 * error else ""
        yield f"{subject} end on average {distance} {ode}{caveat}."

    def peak(self) -> Iterator[str]:
        afterwards = self.ode_infected[self.scenario.times > self.ode.peak_time]
        is_true_peak = self.ode.peak_time > 0 and (afterwards < 0.9 * self.ode.peak).any()
        if len(self.majors) < 2 or not is_true_peak or self.ode.peak < 1:
            return
        gap, time = self.majors["peak"].mean() / self.ode.peak - 1, float(np.median(self.majors["peak_time"]))
        height = _apart(gap) if abs(gap) >= _CLOSE else "as high as"
        if levels_off(self.scenario, self.ode):
            if abs(gap) > _NOTABLE:
                yield f"A major outbreak's own peak is on average {height} the ODE's plateau."
        elif max(abs(gap), abs(time / self.ode.peak_time - 1)) > _NOTABLE:
            runs, ode = (moment(each, self.scenario.unit) for each in (time, self.ode.peak_time))
            yield f"A major outbreak's own peak is on average {height} the ODE's, typically at {runs} against {ode}."

    def loss(self) -> Iterator[str]:
        """Runs that lose an infection which the ODE keeps, or brings back."""
        lost = self.majors["extinct_at"][~np.isnan(self.majors["extinct_at"])]
        if self.situation.has_steady_imports or not len(lost) or len(lost) < _NOTABLE * len(self.majors):
            return
        typical = float(np.median(lost))
        later = self.ode_infected[self.scenario.times >= typical]
        rebound = later[later >= 10 * np.minimum.accumulate(later)].max(initial=0)
        loss = (
            f"{percent(len(lost) / len(self.majors))} of {self.noun}s lose the infection, "
            f"typically at {moment(typical, self.scenario.unit)}"
        )
        if rebound >= 10:
            yield f"{loss}, while in the ODE it comes back to {rounded(rebound)} infected."
        elif later[-1] >= max(1, 0.5 * self.ode_infected[len(self.ode_infected) // 2 :].mean()):  # not merely a tail
            yield f"{loss}, while the ODE ends with {rounded(later[-1])} infected."

    def trough(self) -> Iterator[str]:
        """The ODE's deepest trough, and the major outbreaks that have nobody infected in that patch around then."""
        if (self.situation.numbers.periodic or 1) < 1 and not self.situation.has_imports:
            return  # each season's trough is deeper than the last
        times, carriers = self.scenario.times, self.situation.theory.invasion.structure.infected
        rows = [row for row, name in enumerate(self.scenario.states) if name in {*carriers, *self.scenario.infected}]
        curves = self.ode.trajectory[:, :, self.scenario.disease.infected_people].sum(axis=2)
        earlier = np.where(times[:, None] <= self.ode.trough_time, curves, 0).max(axis=0)
        # Seeds that thin out at first make no trough, and a fraction of a person makes no wave.
        is_trough = (earlier >= 1) & ((earlier > curves[0]) | (self.ode.trough < 0.7 * earlier))
        if not is_trough.any():
            return
        patch = int(np.where(is_trough, self.ode.trough, np.inf).argmin())
        depth, time = self.ode.trough[patch], self.ode.trough_time[patch]
        where = f" in {self.scenario.patches[patch]}" if len(self.scenario.patches) > 1 else ""
        sentence = (
            f"The ODE's deepest trough is {rounded(depth)} infected{where}, at {moment(time, self.scenario.unit)}"
        )
        sample = self.statistics.sample[:, :, patch][self.is_major[: self.statistics.quantile_runs]]
        if len(sample):
            is_near, last_peak = _around_trough(times, curves[:, patch], time, depth)
            infected = sample[:, :, rows].sum(axis=2)
            has_had = np.logical_or.accumulate((infected > 0) & (times >= last_peak), axis=1)
            is_lost = (has_had & (infected == 0))[:, is_near].any(axis=1)
            if not has_had[:, is_near].any():
                sentence += f", and no {self.noun} has the infection in the wave before it"
            elif is_lost.any():
                is_back = is_lost & infected[:, times > times[is_near].max()].any(axis=1)
                sentence += f": {percent(is_lost.mean())} of {self.noun}s lose the infection there"
                if is_back.any():
                    sentence += f", and {percent(is_back.sum() / is_lost.sum())} of these get it back"
            else:
                sentence += f", and no {self.noun} is seen to lose the infection there"
        others = int((is_trough & (self.ode.trough < 1)).sum()) - 1
        yield f"{sentence}."
        if others > 0:
            yield f"It also sinks below one person in {plural(others, 'other patch')}."

    def reach(self) -> Iterator[str]:
        """Patches that have cases in the ODE, but often none in a major outbreak."""
        cases = self.ode.cases[-1]
        shares = np.where(cases >= 5, self.statistics.spared / max(len(self.majors), 1), 0)
        if shares.max() >= _NOTABLE and len(self.majors) > 1:
            patch, others = int(shares.argmax()), int((shares >= _NOTABLE).sum()) - 1
            more = f"; {plural(others, 'other patch')} can escape too" if others else ""
            yield (
                f"Patch {self.scenario.patches[patch]} has {plural(cases[patch], 'case')} in the ODE, but none in "
                f"{percent(shares[patch])} of major outbreaks{more}."
            )


def _computed(probability: float) -> str:
    return "under 0.01%" if probability < 1e-4 else percent(probability)


def _apart(gap: float) -> str:
    return f"{percent(abs(gap))} {'above' if gap > 0 else 'below'}"


def _around_trough(times: Floats, curve: Floats, time: float, depth: float) -> tuple[Bools, float]:
    """The outputs between its two peaks at which the ODE is not far above it, and the time of the first peak."""
    peaks = times[1:-1][(curve[1:-1] > curve[:-2]) & (curve[1:-1] >= curve[2:])]
    before, after = peaks[peaks < time].max(initial=-np.inf), peaks[peaks > time].min(initial=np.inf)
    is_near = (times > before) & (times < after) & (curve <= 3 * depth + 3)
    is_near[np.abs(times - time).argmin()] = True
    return np.asarray(is_near), float(before)


def verdict(situation: Situation, statistics: EnsembleStatistics, probability: float | None) -> str:
    on = _Verdict(situation, statistics, probability)
    ignored = caveats(situation.scenario.process.traits)
    if not situation.scenario.infected:
        return " ".join(["No compartment is infected, so nothing can break out.", on.survivors(), *ignored])
    if not situation.scenario.disease.infected_people:
        return "No compartment of the population is listed as infected, so no case or outbreak is counted."
    if situation.is_endemic_start:
        parts = [on.size(), situation.ending(), on.loss(), on.trough()]
    elif situation.is_driven_by_imports:
        parts = [on.size(), situation.ending()]
    else:
        take_off = on.by_imports() if situation.has_imports else on.take_off()
        parts = [situation.beyond_threshold(), situation.crossing(), take_off, on.size(), on.discrepancy()]
        parts += [situation.ending(), on.unfinished(), on.peak(), on.loss(), on.trough(), on.reach()]
    return " ".join(sentence for part in (situation.opening(), *parts, ignored) for sentence in part)
