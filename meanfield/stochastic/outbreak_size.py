"""The probability that a branching process with time-dependent rates and imports ever has a given number of cases.

Survival for ever will not do here: under a lockdown from day 100 every lineage ends, long after the outbreak became
major. With 1 − u(t) the generating function E[z^cases] of one person's lineage, the backward equation is

    −u' = −Vᵀu + (1 − u) ∘ Fᵀw,    w = 1 − z (1 − u),

and imports at the rates ι multiply that of the seeds by exp(−∫ ι·w dt). Abate and Whitt's (1992) contour sum inverts
it. Counting the lineages that outlive a horizon first as ended, then as major, gives bounds; the horizon doubles
until they meet.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import count

import numpy as np
from scipy import sparse
from scipy.special import binom

from meanfield.analysis.course import Piece, pieces, stands_still
from meanfield.analysis.invasion import Invasion
from meanfield.analysis.spectra import NoAnswer
from meanfield.analysis.traits import gamma_quadrature
from meanfield.ode.system import MeanField
from patchmodel.arrays import Floats

_TOLERANCE = 2e-5
_ACCEPTED = 1e-3  # where the effort runs out
_POINTS, _AVERAGED = 28, 10  # of the contour, and of Euler's summation
_ALIASING = 1e-7
_RARE_CLASS = 1e-6
_MOST_EFFORT = 4e9  # multiplications: several seconds
_STEP_EFFORT = 2e5  # beside those

# From the generating functions of one person in each infected cell, [cell, point], to those of some starts.
Starts = Callable[[np.ndarray], np.ndarray]


class OutbreakSize:
    """Imports stop at the scenario's end. Past it, periodic rates go on, and others stay as they were then."""

    def __init__(self, invasion: Invasion, background: Floats, major: float) -> None:
        process = invasion.process
        self._end, self._period = float(process.times[-1]), process.period
        self._invasion, self._background = invasion, background
        self._known: list[Piece] = []
        self._further = self._all_pieces()
        factors, shares = gamma_quadrature(process.traits.infectiousness)
        is_kept = np.cumsum(shares[::-1])[::-1] > _RARE_CLASS
        self._shares = shares[is_kept] / shares[is_kept].sum()
        self._factors = factors[is_kept] / (self._shares @ factors[is_kept])
        self._minor = math.ceil(major) - 1  # cases at most
        angles = np.pi * np.arange(min(self._minor, _POINTS) + 1) / max(self._minor, 1)
        self._points = (_ALIASING ** (0.5 / self._minor) if self._minor else 0) * np.exp(1j * angles)

    def is_sure(self, starts: Starts) -> bool:
        """By Chernoff's bound at one point, which spares a large network with many seeds the whole contour."""
        for lineages, imported, _ in self._by_horizon(self._points[:1], np.zeros(1)):
            if abs(starts(1 - lineages) * np.exp(-imported)).max() < _TOLERANCE * math.sqrt(_ALIASING):
                return True
        return False

    def probabilities(self, starts: Starts, with_imports: bool) -> Floats:
        middle, gap = np.empty(0), math.inf
        twice, last = np.tile(self._points, 2), np.repeat([0, 1], len(self._points))  # for each bound
        for lineages, imported, horizon in self._by_horizon(twice, last):
            generating = np.atleast_2d(starts(1 - lineages)) * np.exp(-imported * with_imports)
            (low, high), error = self._tails(generating)
            if with_imports and horizon < self._end:
                high = np.ones_like(high)
            middle, gap = (low + high) / 2, float((abs(high - low) / 2 + error).max())
            if gap <= _TOLERANCE or (abs(high - low) < _TOLERANCE).all():
                break
        if not gap <= _ACCEPTED:
            raise NoAnswer("the branching process would take too long to follow in time")
        return np.asarray(middle.clip(0, 1).round(5 if gap <= _TOLERANCE else 3))

    def _all_pieces(self) -> Iterator[Piece]:
        end, period, invasion = self._end, self._period, self._invasion
        is_still = stands_still(invasion.disease_free.system, self._background)
        last = period if period and is_still else max(end, period or 0)
        matrices = invasion.next_generation_until(last)
        uninfected = None if is_still else MeanField(invasion.process.until(last), invasion.disease_free.system.flows)
        cuts = [
            last,
            *([end % period, last - period, *np.arange(0, last, period / 4)] if period else ()),
            min(end, last),
        ]

        def until_the_end(piece: Piece) -> Piece:
            return piece if (piece.start + piece.stop) / 2 < end else replace(piece, imports=0 * piece.imports)

        cycle = []
        for piece in pieces(matrices, uninfected, self._background, np.unique(cuts)):
            cycle += [piece] * bool(period and piece.start >= last - period)
            yield until_the_end(piece)
        if period:
            yield from (until_the_end(piece.shifted(turn * period)) for turn in count(1) for piece in cycle)
        at_end = np.repeat(piece.weights(np.array([last])), len(piece.imports), axis=0)
        infections, transfers = (at_end @ piece.infections).clip(0), at_end @ piece.transfers
        yield Piece(last, 1e100, piece.rows, piece.columns, infections, transfers, 0 * piece.imports)

    def _until(self, horizon: float) -> list[Piece]:
        while not self._known or self._known[-1].stop < horizon:
            self._known.append(next(self._further))
        return [piece for piece in self._known if piece.start < horizon] or self._known[:1]

    def _pace(self, piece: Piece) -> float:
        """Steps per unit time: short against a generation, and stable under travel and superspreading."""
        infecting, exits = (
            np.bincount(piece.columns, each.max(axis=0)).max() for each in (piece.infections, piece.transfers)
        )
        leaving = piece.transfers.max() + self._factors.max() * infecting
        return float(max(3.5 * (infecting + exits), 1.2 * leaving, 1e-9 / self._end))

    def _by_horizon(self, points: np.ndarray, last: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, float]]:
        """At t = 0, the mean of u as [cell, point] and ∫ ι·w dt; and the horizon, at which u is `last`."""
        marks = np.where(self._invasion.is_in_population[:, None], points, 1)
        u = np.ones((len(marks), len(self._shares), 1), complex) * last
        effort = _MOST_EFFORT
        horizon = min(8 / self._pace(self._until(0.0)[0]), self._end)
        while True:
            stretches = [(piece, min(piece.stop, horizon)) for piece in self._until(horizon)]
            steps = [math.ceil((stop - piece.start) * self._pace(piece)) for piece, stop in stretches]
            entries = len(stretches[-1][0].rows)
            effort -= sum(steps) * (_STEP_EFFORT + 8 * entries * (u[0].size + 8) + 40 * u.size)
            if effort < 0:
                return
            yield *self._backward(stretches, steps, marks, u), horizon
            horizon *= 2

    def _backward(
        self, stretches: list[tuple[Piece, float]], steps: list[int], marks: np.ndarray, u: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        imported = np.zeros(u.shape[-1], complex)
        for (piece, stop), number in reversed(list(zip(stretches, steps, strict=True))):
            length, slope = (stop - piece.start) / number, self._slope(piece, marks)
            weights = piece.weights(np.linspace(stop, piece.start, 2 * number + 1))
            for step in range(number):  # the classical Runge–Kutta method
                first, by_first = slope(u, weights[2 * step])
                second, by_second = slope(u + length / 2 * first, weights[2 * step + 1])
                third, by_third = slope(u + length / 2 * second, weights[2 * step + 1])
                fourth, by_fourth = slope(u + length * third, weights[2 * step + 2])
                u = u + length / 6 * (first + 2 * (second + third) + fourth)
                imported += length / 6 * (by_first + 2 * (by_second + by_third) + by_fourth)
        return self._shares @ u, imported

    def _slope(self, piece: Piece, marks: np.ndarray) -> Callable[[np.ndarray, Floats], tuple[np.ndarray, np.ndarray]]:
        cells = len(marks)
        starts = np.searchsorted(piece.rows, np.arange(cells + 1))
        transposed = sparse.csc_array((np.zeros(len(piece.rows)), piece.columns, starts), (cells, cells))

        factors = np.where(self._invasion.is_in_population[:, None], self._factors, 1.0)[..., None]

        def product(entries: Floats, values: np.ndarray) -> np.ndarray:
            transposed.data = entries
            return np.asarray(transposed @ values.reshape(cells, -1).view(float)).view(complex).reshape(values.shape)

        def slope(u: np.ndarray, weights: Floats) -> tuple[np.ndarray, np.ndarray]:
            marked = 1 - marks * (1 - self._shares @ u)
            force = factors * product(weights @ piece.infections, marked)[:, None]
            return (1 - u) * force - product(weights @ piece.transfers, u), weights @ piece.imports @ marked

        return slope

    def _tails(self, generating: np.ndarray) -> tuple[Floats, Floats]:
        """[bound, start]: the probability of more than `_minor` cases; and [start], the error of the inversion."""
        terms = (np.stack(np.split(generating, 2, axis=-1)) / (1 - self._points)).real
        if not self._minor:
            return 1 - terms[..., 0], np.zeros(len(generating))
        terms *= (-1.0) ** np.arange(len(self._points)) / (self._minor * math.sqrt(_ALIASING))
        terms[..., 0] /= 2
        if self._minor <= _POINTS:
            return 1 - terms.sum(axis=-1) + terms[..., -1] / 2, np.zeros(len(generating))
        sums, weights = terms.cumsum(axis=-1), binom(_AVERAGED, np.arange(_AVERAGED + 1)) / 2**_AVERAGED
        latest, earlier = sums[..., -len(weights) :] @ weights, sums[..., -len(weights) - 1 : -1] @ weights
        return 1 - latest, abs(latest - earlier).max(axis=0)
