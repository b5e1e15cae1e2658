"""The ODE's solution at the output times, with its peak and its troughs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import minimize_scalar

from meanfield.ode.integration import Integrator, Step
from meanfield.ode.system import MeanField
from patchmodel.arrays import Floats, Ints
from patchmodel.formulas.nodes import in_order
from patchmodel.process.process import CASES, Process

_SNAPSHOT_MILLISECONDS, _ENTRIES_A_MILLISECOND = 1500, 1000

_DEPTH = 1.05  # a minimum is a trough if an earlier and a later value exceed it by this factor
_NOISE = 1e-6  # people; a patch that never had this many has had no wave
_PROBES = 8  # in each of the two steps around a minimum


class _Troughs:
    """Each patch's deepest trough of infected residents, or nan, updated step by step."""

    def __init__(self, system: MeanField, since: float) -> None:
        process, patches = system.process, len(system.process.patches)
        self._by_home = _sums_by_home(system, process.infected_people)
        self._outside = _sums_by_home(system, sorted(set(process.infected) & set(process.not_in_population)))
        self._since = since
        self.depth, self.time = np.full((2, patches), np.nan)
        self._low, self._low_time = np.full((2, patches), np.inf)  # the lowest minimum, which may await its rebound
        self._level: Floats = self._by_home @ process.start.ravel()
        self._highest = self._level.copy()
        self._seeds, self._outside_at_start = self._level.copy(), self._outside @ process.start.ravel()
        self._was_falling = np.zeros(patches, dtype=bool)
        self._last: Step | None = None

    def add(self, step: Step, state: Floats) -> None:
        level = self._by_home @ state
        turned = self._was_falling & (level >= self._level) & (self._highest > _NOISE)
        if self._outside.nnz:  # the seeds' first dip is no trough while the infection passes to vectors or a reservoir
            turned &= (self._highest > self._seeds) | (self._outside @ state <= self._outside_at_start)
        if self._last and turned.any() and step.stop >= self._since:
            self._locate(np.flatnonzero(turned), self._last, step)
        rebounded = (level >= _DEPTH * self._low) & (level > 0)
        self.depth[rebounded], self.time[rebounded] = self._low[rebounded], self._low_time[rebounded]
        self._was_falling, self._level, self._last = level < self._level, level, step
        self._highest = np.maximum(self._highest, level)

    def _locate(self, patches: Ints, before: Step, after: Step) -> None:
        probes = [
            (step, time) for step in (before, after) for time in np.linspace(step.start, step.stop, _PROBES + 1)[:-1]
        ]
        probes.append((after, after.stop))
        times = np.array([time for _, time in probes])
        levels = np.array([self._by_home @ step.state_at(time) for step, time in probes])[:, patches]
        time, low = _parabolic_minimum(times, levels)
        is_lower = (low < self._low[patches]) & (_DEPTH * low <= self._highest[patches]) & (time >= self._since)
        self._low[patches[is_lower]], self._low_time[patches[is_lower]] = low[is_lower], time[is_lower]


def _sums_by_home(system: MeanField, rows: list[int]) -> sparse.csr_array:
    """[patch, cell]."""
    process, home = system.process, np.tile(system.process.metapopulation.home_of, len(rows))
    return sparse.csr_array((np.ones(len(home)), (home, system.cells_of(rows))), (len(process.patches), system.cells))


def _parabolic_minimum(times: Floats, levels: Floats) -> tuple[Floats, Floats]:
    """For levels [time, patch], the vertex of the parabola through the lowest three points.

    At a kink, or where the parabola dips over 1% below them, it is the lowest point itself.
    """
    patches, lowest = np.arange(levels.shape[1]), levels.argmin(axis=0)
    middle = np.clip(lowest, 1, len(times) - 2)
    with np.errstate(all="ignore"):
        slopes = np.diff(levels, axis=0) / np.diff(times)[:, None]
        curvatures = np.pad(np.diff(slopes, axis=0) / (times[2:] - times[:-2])[:, None], ((1, 1), (0, 0)))
        left, right, curvature = slopes[middle - 1, patches], slopes[middle, patches], curvatures[middle, patches]
        slope = left + curvature * (times[middle] - times[middle - 1])
        shift = -slope / (2 * curvature)
        low = levels[middle, patches] + slope * shift / 2
        is_kink = curvature > 2 * np.maximum(curvatures[middle - 1, patches], curvatures[middle + 1, patches])
        is_smooth = (left < 0) & (right > 0) & (low > 0.99 * levels[middle, patches]) & ~is_kink
    return np.where(is_smooth, times[middle] + shift, times[lowest]), np.where(is_smooth, low, levels.min(axis=0))


class Snapshot(NamedTuple):
    time: float
    state: Floats  # [cell]
    sliding: list[Floats] | None = None  # the values of `Regime.given`, if the solution slides along a cut-off


@dataclass(frozen=True, eq=False)
class DeterministicSolution:
    trajectory: Floats  # [time, patch, row]: the compartments, then the counters, by home
    profile: Floats  # [time, place, compartment]; empty without a lattice
    final: Floats  # [row, subpopulation], with stages not summed
    peak: float  # of the infected in the population, in continuous time
    peak_time: float
    trough: Floats  # [patch]: the fewest infected residents between two waves, or nan
    trough_time: Floats
    events: float  # the expected number in one stochastic run
    snapshots: list[Snapshot]  # at all output times, or at fewer of a large model
    cases_row: int

    @property
    def cases(self) -> Floats:
        """[time, patch]: cumulative."""
        return self.trajectory[:, :, self.cases_row]


def solve(
    process: Process, troughs_from: float = 0.0, on_step: Callable[[], None] = lambda: None
) -> DeterministicSolution:
    """`on_step` may raise, to give up."""
    system = MeanField(process)
    integrator = Integrator(system, process.start)
    infected = system.cells_of(process.infected_people)
    trajectory, profile = [process.by_home(process.start)], [process.by_place(process.start)]
    peak = (float(integrator.state[infected].sum()), 0.0)
    before, events = peak[0], 0.0
    troughs = _Troughs(system, troughs_from)
    snapshots, stride = [Snapshot(0.0, process.start.ravel())], _snapshot_stride(system)
    for step in integrator.steps(float(process.times[-1])):
        on_step()
        for time in process.times[len(trajectory) : np.searchsorted(process.times, step.stop, side="right")]:
            counts = step.state_at(time).reshape(system.shape)
            if len(trajectory) % stride == 0 or time == process.times[-1]:
                regime = integrator.rates.regime
                sliding = [values.copy() for values in regime.given.values()] if regime.is_sliding else None
                snapshots.append(Snapshot(time, counts.ravel(), sliding))
            trajectory.append(process.by_home(counts))
            profile.append(process.by_place(counts))
        after = float(integrator.state[infected].sum())
        if max(before, after) > 0.9 * peak[0]:
            peak = max(peak, (after, step.stop), _peak_within(step, infected), key=lambda pair: pair[0])
        before = after
        troughs.add(step, integrator.state)
        middle = (step.start + step.stop) / 2
        events += (step.stop - step.start) * system.event_rate(integrator.rates.fluxes(step.state_at(middle), middle))
    final = integrator.state.reshape(system.shape)
    return DeterministicSolution(
        trajectory=process.sum_stages(np.array(trajectory)),
        profile=process.sum_stages(np.array(profile)),
        final=final,
        peak=peak[0],
        peak_time=peak[1],
        trough=troughs.depth,
        trough_time=troughs.time,
        events=events,
        snapshots=snapshots,
        cases_row=process.output_rows.index(CASES),
    )


def _snapshot_stride(system: MeanField) -> int:
    """So that a next-generation matrix at each costs about a second in all. Its entries are the pairs who can meet."""
    process, cells = system.process, len(system.infected_cells)
    pairs = min((np.bincount(process.metapopulation.presence_place) ** 2.0).sum() * len(process.infected), cells**2)
    routes = sum(len(move.targets) for move in process.moves if set(move.compartments) & set(process.infected))
    items = sum(node.size or 1 for node in in_order(term.flux for term in system.nonlinear_terms))
    entries = pairs + items / 10 + 5 * routes + 10 * cells
    cost = 1 + len(system.nonlinear_terms) / 10 + entries / _ENTRIES_A_MILLISECOND
    return int(np.ceil((len(system.process.times) - 1) * cost / _SNAPSHOT_MILLISECONDS))


def _peak_within(step: Step, infected: Ints) -> tuple[float, float]:
    """The maximum of the infected and its time, if it lies inside the step; else zeros."""

    def total(time: float) -> float:
        return float(step.state_at(time)[infected].sum())

    margin = (step.stop - step.start) * 1e-3
    if total(step.start + margin) <= total(step.start) or total(step.stop - margin) <= total(step.stop):
        return 0.0, 0.0
    best = minimize_scalar(lambda time: -total(time), bounds=(step.start, step.stop), options={"xatol": margin / 100})
    return -float(best.fun), float(best.x)
