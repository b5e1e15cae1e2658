"""How the outbreaks go on and end."""

from collections.abc import Iterator

import numpy as np

from fadeout.ode_totals import levels_off
from fadeout.verdict.evidence import CLOSE, WORTH_A_WORD, Evidence
from fadeout.wording import moment, percent, plural, rounded
from patchmodel.arrays import Bools, Floats


class Outcome(Evidence):
    def survivors(self) -> str:
        mean, ode = self.statistics.mean()[-1, -1, :-1].sum(), self.ode.trajectory[-1, :, :-1].sum()
        return f"The runs end with {rounded(mean)} people on average, and the ODE with {rounded(ode)}."

    def unfinished(self) -> Iterator[str]:
        going_on = np.isnan(self.majors["extinct_at"])
        if going_on.sum() > len(going_on) / 2 and self.ode_infected[-1] > CLOSE * self.ode.peak:
            yield f"At the end, {percent(going_on.mean())} of major outbreaks are still going on."

    def size(self) -> Iterator[str]:
        ode = f"the ODE's {plural(self.ode_cases, 'case')}"
        if not len(self.majors) or self.ode_cases < self.scenario.major:
            yield f"The runs end with {plural(self.outcomes['cases'].mean(), 'case')} on average, against {ode}."
            return
        cases = self.majors["cases"]
        subject = "They" if len(cases) == len(self.outcomes) else "The others"
        gap = cases.mean() / self.ode_cases - 1
        distance = f"within {percent(max(abs(gap), 1e-3))} of" if abs(gap) < CLOSE else _apart(gap)
        if len(cases) == 1:
            yield f"{'It' if subject == 'They' else 'The one major outbreak'} ends {distance} {ode}."
            return
        error = cases.std(ddof=1) / np.sqrt(len(cases)) / self.ode_cases
        doubt = ", which may be chance" if CLOSE <= abs(gap) < 2 * error else ""
        yield f"{subject} end on average {distance} {ode}{doubt}."

    def peak(self) -> Iterator[str]:
        afterwards = self.ode_infected[self.scenario.times > self.ode.peak_time]
        is_true_peak = self.ode.peak_time > 0 and (afterwards < 0.9 * self.ode.peak).any()
        if len(self.majors) < 2 or not is_true_peak or self.ode.peak < 1:
            return
        gap, time = self.majors["peak"].mean() / self.ode.peak - 1, float(np.median(self.majors["peak_time"]))
        height = _apart(gap) if abs(gap) >= CLOSE else "as high as"
        if levels_off(self.scenario, self.ode):
            if abs(gap) > WORTH_A_WORD:
                yield f"A major outbreak's own peak is on average {height} the ODE's plateau."
        elif max(abs(gap), abs(time / self.ode.peak_time - 1)) > WORTH_A_WORD:
            runs, ode = (moment(each, self.scenario.unit) for each in (time, self.ode.peak_time))
            yield f"A major outbreak's own peak is on average {height} the ODE's, typically at {runs} against {ode}."

    def loss(self) -> Iterator[str]:
        """Runs that lose an infection which the ODE keeps, or brings back."""
        lost = self.majors["extinct_at"][~np.isnan(self.majors["extinct_at"])]
        if not len(lost) or len(lost) < WORTH_A_WORD * len(self.majors):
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

    def trough(self) -> Iterator[str]:
        """The ODE's deepest, and the major outbreaks that have nobody infected in that patch around then."""
        times, rows = self.scenario.times, list(self.scenario.disease.infected)
        curves = self.ode.trajectory[:, :, rows].sum(axis=2)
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
        sample = self.statistics.sample[:, :, patch][self.outcomes["major"][: self.statistics.quantile_runs]]
        if len(sample):
            is_near = _around_trough(times, curves[:, patch], time, depth)
            infected = sample[:, :, rows].sum(axis=2)
            is_lost = (infected[:, is_near] == 0).any(axis=1)
            if is_lost.any():
                is_back = is_lost & infected[:, times > times[is_near].max()].any(axis=1)
                sentence += f": {percent(is_lost.mean())} of major outbreaks lose the infection there"
                if is_back.any():
                    sentence += f", and {percent(is_back.sum() / is_lost.sum())} of these get it back"
            else:
                sentence += ", and no major outbreak is seen to lose the infection there"
        others = int((is_trough & (self.ode.trough < 1)).sum()) - 1
        yield f"{sentence}."
        if others > 0:
            yield f"It also sinks below one person in {plural(others, 'other patch')}."

    def reach(self) -> Iterator[str]:
        """Patches that have cases in the ODE, but often none in a major outbreak."""
        cases = self.ode.trajectory[-1, :, -1]
        shares = np.where(cases >= 5, self.statistics.spared / max(len(self.majors), 1), 0)
        if shares.max() >= WORTH_A_WORD and len(self.majors) > 1:
            patch, others = int(shares.argmax()), int((shares >= WORTH_A_WORD).sum()) - 1
            more = f"; {plural(others, 'other patch')} can escape too" if others else ""
            yield (
                f"Patch {self.scenario.patches[patch]} has {plural(cases[patch], 'case')} in the ODE, but none in "
                f"{percent(shares[patch])} of major outbreaks{more}."
            )


def _apart(gap: float) -> str:
    return f"{percent(abs(gap))} {'above' if gap > 0 else 'below'}"


def _around_trough(times: Floats, curve: Floats, time: float, depth: float) -> Bools:
    """The output nearest to it, and those between the peaks on either side at which the ODE is not far above it."""
    peaks = times[1:-1][(curve[1:-1] > curve[:-2]) & (curve[1:-1] >= curve[2:])]
    before, after = peaks[peaks < time].max(initial=-np.inf), peaks[peaks > time].min(initial=np.inf)
    is_near = (times > before) & (times < after) & (curve <= 3 * depth + 3)
    is_near[np.abs(times - time).argmin()] = True
    return np.asarray(is_near)
