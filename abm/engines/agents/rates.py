"""The rate of everything that can happen next, kept up to date, and the draw of what does."""

import math

from abm.channels import Channel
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
        self._rates = [[0.0] * len(channels) for _ in range(blueprint.channels.units)]
        self._tree = SumTree(blueprint.channels.units)
        self.headroom = [1.0] * len(channels)  # the largest personal factor on each channel's rate
        self.refresh(blueprint.channels.at_start)

    @property
    def total(self) -> float:
        """It is nan or infinite if any rate is negative or not finite."""
        return self._tree.nodes[1]

    def refresh(self, occasion: int) -> None:
        """Work out again what the occasion has outdated, and nothing else."""
        sums, units = self._blueprint.chores(occasion)
        for number, entries in sums:
            for side in self._sums[number]:
                for entry in entries:
                    side.refresh(entry)
        for unit, channels in units:
            rates = self._rates[unit]
            for channel in channels:
                rate = self._ceilings[channel](unit)
                rates[channel] = rate * self.headroom[channel] if rate >= 0 else math.nan
            self._tree.set(unit, sum(rates))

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
        unit, mark = self._tree.draw(uniform * self._tree.nodes[1])
        number, mark = draw(self._rates[unit], 0, len(self.channels), mark)
        rate = self._rates[unit][number]
        if truth := self._truths[number]:
            self.readings.time = time
            rate = truth(unit) * self.headroom[number]
            if not rate >= 0:
                raise ArithmeticError
            if mark >= rate:
                return None
        first, stop = self._starts[number][unit : unit + 2]
        if stop - first == 1:
            return number, first
        return number, self._draw_entry(self.channels[number], unit, first, stop, mark / rate)

    def _draw_entry(self, channel: Channel, unit: int, first: int, stop: int, fraction: float) -> int:
        weights = channel.choice.weights
        assert weights
        if weights.smooth:
            terms = list(map(self.readings.value(weights.term), range(first, stop)))
            return first + draw(terms, 0, len(terms), fraction * sum(terms))[0]
        (stored,) = self.readings.sums[weights]
        return draw(stored.terms, first, stop, fraction * stored.totals[unit])[0]
