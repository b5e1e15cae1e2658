"""The endemic equilibrium and its linear stability."""

from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy import sparse

from meanfield.analysis.invasion import Invasion
from meanfield.analysis.linearisation import active_jacobian
from meanfield.analysis.spectra import NoAnswer, Spectrum
from meanfield.analysis.steady_state import LongRun, residual
from meanfield.matrices import Matrix, factorised
from meanfield.ode.integration import Integrator
from meanfield.ode.system import MeanField
from patchmodel.arrays import Bools, Floats, Ints
from patchmodel.process.process import NOWHERE, Process

_HIGH_PREVALENCE = 0.1
_LOW_PREVALENCE = 1e-6
_MOST_ITERATIONS = 300
_MOST_STEPS = 6000
_MOST_ENTRIES = 3_000_000
_MOST_CELLS_FOR_EIGENVALUES = 3000
_VANISHED = 1e-12  # of all people


@dataclass(frozen=True)
class Stability:
    spectrum: Spectrum
    oscillates: Bools  # [eigenvalue]

    def growth_rate(self) -> float:
        """The largest real part of an eigenvalue; below 0 if the equilibrium is stable."""
        return self.spectrum.leading().real

    def period(self) -> float:
        """Of the least damped oscillation."""
        if not self.oscillates.any():
            raise NoAnswer("perturbations of the endemic state do not oscillate")
        return 2 * np.pi / abs(self.spectrum.leading(self.oscillates).imag)


def endemic_state(invasion: Invasion) -> Floats:
    """[cell]: the endemic equilibrium. Cells that only accumulate keep their start.

    Pseudo-transient continuation: implicit Euler steps of growing length, which end as Newton's method. It keeps
    the ODE's conserved totals, and also finds an equilibrium around which oscillations grow.
    """
    invasion.require_infected()
    invasion.require_replenished()
    if invasion.process.varies:
        raise NoAnswer("the rates vary in time, and those of one moment do not say where the infection settles")
    start = _uniform_start(invasion.process).ravel()
    with suppress(NoAnswer):
        return _Continuation(invasion.system, start, _HIGH_PREVALENCE).converge()
    try:
        return _Continuation(invasion.system, start, _LOW_PREVALENCE).converge()
    except NoAnswer:
        if growth := balanced_growth(invasion.system):
            rate, prevalence = growth
            trend = "dwindles, halving" if rate < 0 else "grows, doubling"
            raise NoAnswer(
                f"the infection stays at {100 * prevalence:.3g}% of the living, while the population {trend} "
                f"every {np.log(2) / abs(rate):,.4g} units of time"
            ) from None
        if invasion.disease_free.relaxed.long_run is LongRun.STEADY:
            raise
        raise NoAnswer("the population reaches no equilibrium, with or without the infection") from None


def _scales(system: MeanField) -> bool:
    """Whether twice the counts give twice the rates, as with frequency-dependent transmission."""
    state = system.process.start.ravel() + 1
    once, twice = (system.fluxes.of(system.values_at_start(factor * state)) for factor in (1, 2))
    return bool(np.allclose(2 * once, twice, rtol=1e-9, atol=0))


def _uniform_start(process: Process) -> Floats:
    """The start, uniform along each patch's lattice, so that a uniform equilibrium is found if there is one."""
    space = process.metapopulation.space
    by_patch = process.start.reshape(len(process.start), -1, space.sites).sum(axis=2)
    return np.repeat(by_patch, space.sites, axis=1) * space.share_of_patch[process.metapopulation.place_of]


def _susceptible_to(process: Process, row: int) -> int:
    """The nearest uninfected compartment from which flows lead to this one, or NOWHERE."""
    upstream = [row]
    for each in upstream:
        if each not in process.infected:
            return each
        sources = [flow.source for flow in process.flows if flow.target == each and flow.source is not None]
        upstream += [source for source in sources if source not in upstream]
    return NOWHERE


class _Continuation:
    def __init__(self, system: MeanField, start: Floats, prevalence: float) -> None:
        """It begins at `start`, with this share of each subpopulation made infected."""
        process, subpopulations = system.process, system.shape[1]
        self.system, self.state = system, start.copy()
        self.active = system.active_cells
        entered = [row for row in process.infected if any(flow.target == row for flow in process.flows)]
        self.infected = np.intersect1d(system.cells_of(entered or process.infected), self.active)
        if not len(self.infected):
            raise NoAnswer("the infected never leave, so they only accumulate")
        self.people = max(start[system.cells_of(process.people)].sum(), process.start[process.people].sum(), 1.0)
        self.step_length = 0.1  # in units of the fastest time scale

        # What is added to an infected cell is taken from its susceptibles, to conserve each total.
        row, subpopulation = np.divmod(self.infected, subpopulations)
        donor_rows = np.array([_susceptible_to(process, each) for each in range(len(process.compartments))])[row]
        self.has_donor = donor_rows != NOWHERE
        self.donors: Ints = np.where(self.has_donor, donor_rows * subpopulations + subpopulation, self.infected)
        everyone = start.reshape(system.shape).sum(axis=0)[subpopulation]
        seeds = np.where(self.has_donor, start[self.donors], everyone) * prevalence / len(process.infected)
        self.state[self.infected] += seeds + _VANISHED * self.people / len(seeds)  # a trace even where nobody lives yet
        np.subtract.at(self.state, self.donors, seeds * self.has_donor)

    def converge(self) -> Floats:
        for _ in range(_MOST_ITERATIONS):
            self.step()
            if self.state[self.active].sum() < 1e-6 * self.people:
                raise NoAnswer("the population dies out")
            if self.state[self.infected].sum() < _VANISHED * self.people:
                raise NoAnswer("the infection dies out, both from the scenario's start and from a prevalence of 10%")
            if self.state.sum() > self.people / _VANISHED:
                raise NoAnswer("the population grows without bound")
            # Just below the threshold, a last trace of infection fades too slowly to show beside the other cells.
            if max(residual(self.system, self.state), self._infected_residual()) < 1e-11:
                if self.state[self.infected].sum() < 1e-9 * self.people and self._infected_residual(2) < 1e-9:
                    raise NoAnswer("at the threshold the infection dies out, if slowly")
                return self.state
        raise NoAnswer("the search found no endemic equilibrium")

    def _infected_residual(self, factor: float = 1) -> float:
        """Of the infected cells together, with `factor` times as many people in them."""
        state = self.state.copy()
        state[self.infected] *= factor
        values = self.system.values_at_start(state)
        change, turnover = (
            cells[self.infected].sum() for cells in (self.system.derivative(values), self.system.turnover(values))
        )
        return float(abs(change) / turnover) if turnover else np.inf

    def step(self) -> None:
        system, state, active = self.system, self.state, self.active
        values = system.values_at_start(state)
        derivative, jacobian = system.derivative(values), system.finite_jacobian(values)
        if jacobian.nnz > _MOST_ENTRIES:
            raise NoAnswer("the network is too large and dense to search for it")
        inverse_step = max(np.abs(jacobian.diagonal()).max(), 1e-300) / self.step_length
        matrix = inverse_step * sparse.eye_array(system.cells) - jacobian + self._explicit_growth(derivative)
        try:
            change = factorised(Matrix(matrix)[active][:, active])(derivative[active])
        except RuntimeError:
            raise NoAnswer("the search for it met a singular Jacobian") from None
        # No cell may lose more than nine tenths in a step, save those too small to matter.
        room = (0.9 * state[active] + 1e-3 * _VANISHED * self.people) / np.maximum(-change, 1e-200)
        damping = min(1.0, room.min())
        state[active] = np.maximum(state[active] + damping * change, 0)
        self.step_length = min(self.step_length * 4, 1e10) if damping == 1 else self.step_length * max(damping, 0.1)

    def _explicit_growth(self, derivative: Floats) -> Matrix:
        """Treat the growth of infected cells explicitly, or long steps would aim at the disease-free equilibrium."""
        growth = np.maximum(derivative[self.infected], 0) / np.maximum(self.state[self.infected], 1e-30)
        entries = np.concatenate([growth, -growth * self.has_donor])
        positions = np.concatenate([self.infected, self.donors]), np.tile(self.infected, 2)
        return Matrix((entries, positions), shape=(self.system.cells,) * 2)


def stability(system: MeanField, state: Floats) -> Stability:
    cells = system.active_cells
    if len(cells) > _MOST_CELLS_FOR_EIGENVALUES:
        raise NoAnswer(f"it takes all eigenvalues, and {len(cells):,} counts are too many for that")
    jacobian = active_jacobian(system, state)
    spectrum = Spectrum.of(jacobian).without_zeros(np.abs(jacobian).max())
    if not len(spectrum.values):
        raise NoAnswer("all its eigenvalues are 0")
    oscillates = abs(spectrum.values.imag) > 1e-3 * abs(spectrum.values)
    return Stability(spectrum, oscillates)


def balanced_growth(system: MeanField) -> tuple[float, float] | None:
    """The population's growth rate and the share of it that is infected, if both settle while its size does not."""
    process, state, history = system.process, system.process.start.ravel(), [(np.inf, np.inf)]
    living = system.cells_of([row for row in system.active_rows if row not in process.not_in_population])
    people, horizon = state[living].sum(), float(process.times[-1])
    steps_left = _MOST_STEPS if system.cells <= _MOST_CELLS_FOR_EIGENVALUES and people and _scales(system) else 0
    while steps_left:
        integrator = Integrator(system, state, frozen=True)
        for _step in islice(integrator.steps(horizon), steps_left):
            steps_left -= 1
            if not 0.1 < integrator.state[living].sum() / people < 10:
                break
        if not (size := integrator.state[living].sum()):
            return None
        rate = integrator.rates.derivative(integrator.state, 0.0)[living].sum() / size
        prevalence = integrator.state[system.cells_of(process.infected_people)].sum() / size
        if np.allclose((rate, prevalence), history[-1], rtol=1e-4, atol=0) or prevalence < _VANISHED:
            return (float(rate), float(prevalence)) if prevalence > 1e-9 and abs(size / people - 1) > 1e-3 else None
        history.append((rate, prevalence))
        # Rates that depend on shares alone are the same at any size, so the population is brought back to its own.
        state, horizon = integrator.state * people / size, min(2 * horizon, 1e100)
    return None
