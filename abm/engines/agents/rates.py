"""The rate of everything that can happen next, kept up to date, and the draw of what does."""

import math

from abm.engines.agents.blueprint import Blueprint
from abm.engines.agents.readings import Readings
from abm.engines.agents.sums import SumTree, draw
from patchmodel.process import Trip


class Rates:
    def __init__(self, blueprint: Blueprint, counts: list[list[float]]) -> None:
        self._blueprint = blueprint
        self.channels = channels = blueprint.channels.all
        self.readings = Readings(blueprint, counts)
        self._sums = list(self.readings.sums.values())
        self._ceilings = [self.readings.ceiling(channel.rate) for channel in channels]
        self._truths = [self.readings.value(each.rate) if each.is_thinned else None for each in channels]
        self._starts = [blueprint.listed(channel.choice.starts) for channel in channels]
        self._weights = [
            self.readings.sums[weights][0] if (weights := channel.choice.weights) and not weights.smooth else None
            for channel in channels
        ]
        self._rates = [[0.0] * len(channels) for _ in range(blueprint.channels.units)]
        self._tree = SumTree(blueprint.channels.units)
        self.headroom = [1.0] * len(channels)  # the largest personal factor on each channel's rate
        self.total = 0.0  # nan or infinite if any rate is negative or not finite
        self._chores = blueprint.chores
        self.refresh(blueprint.channels.at_start)

    def refresh(self, occasion: int) -> None:
        """Work out again what the occasion has outdated, and nothing else."""
        sums, units = self._chores(occasion)
        for number, entries in sums:
            for side in self._sums[number]:
                for entry in entries:
                    side.refresh(entry)
        ceilings, headroom = self._ceilings, self.headroom
        for unit, channels in units:
            rates = self._rates[unit]
            for channel in channels:
                rate = ceilings[channel](unit)
                rates[channel] = rate * headroom[channel] if rate >= 0.0 else math.nan
            self.total = self._tree.set(unit, sum(rates))

    def enter_span(self, span: int) -> None:
        self.readings.span = span
        self.refresh(self._blueprint.channels.at_new_span)

    def make_room(self, trip: Trip, factor: float) -> None:
        numbers = [number for number, channel in enumerate(self.channels) if channel.trip is trip]
        if any(factor > self.headroom[number] for number in numbers):
            for number in numbers:
                self.headroom[number] = 2 * factor  # twice, so that a rising series of factors seldom comes here
            self.refresh(self._blueprint.channels.at_start)

    def draw(self, uniform: float, time: float) -> tuple[int, int] | None:
        """The channel and entry of a candidate event, or None if thinning rejects it.

        Raises ArithmeticError if the true rate is negative or undefined.
        """
        unit, mark = self._tree.draw(uniform * self.total)
        rates = self._rates[unit]
        number, mark = draw(rates, 0, len(rates), mark)
        rate = rates[number]
        if truth := self._truths[number]:
            self.readings.time = time
            rate = truth(unit) * self.headroom[number]
            if not rate >= 0:
                raise ArithmeticError
            if mark >= rate:
                return None
        starts = self._starts[number]
        first, stop = starts[unit], starts[unit + 1]
        if stop - first == 1:
            return number, first
        if stored := self._weights[number]:
            return number, draw(stored.terms, first, stop, mark / rate * stored.totals[unit])[0]
        weights = self.channels[number].choice.weights
        assert weights  # they are smooth, so only their bounds are stored
        terms = list(map(self.readings.value(weights.term), range(first, stop)))
        return number, first + draw(terms, 0, len(terms), mark / rate * sum(terms))[0]
