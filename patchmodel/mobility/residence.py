"""Residence times: people spend a share of their time in other patches and the rest at home, without trips."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from patchmodel.arrays import first_true, row_starts
from patchmodel.errors import ScenarioError
from patchmodel.expressions.tree import Rank
from patchmodel.files.schema import Section, checked
from patchmodel.formulas.algebra import apply, constant, sum_rows, take
from patchmodel.formulas.evaluation import Evaluation
from patchmodel.formulas.nodes import Formula
from patchmodel.mobility.base import ByCompartment, Mobility, distinct, travelled_pairs
from patchmodel.process.metapopulation import Metapopulation
from patchmodel.process.timeline import Timeline
from patchmodel.values.lowering import Lowering
from patchmodel.values.names import COUNTS, Names, Quantity

_ROUNDING = 1e-9  # shares such as 0.1 + 0.2 + 0.7 may exceed 1 by a rounding error


class _Keys(Section):
    kind: str
    share: Any


@dataclass(frozen=True, eq=False)
class Residence(Mobility):
    kind = "residence"

    share: ByCompartment

    @classmethod
    def read(cls, section: Mapping[str, Any], names: Names, has_lattice: bool) -> "Residence":
        if has_lattice:
            raise ScenarioError('"residence" cannot be combined with a lattice; use "commute"', "mobility.kind")
        share = names.by_compartment(checked(_Keys, section, "mobility").share, "mobility.share")
        for quantity in share.values():
            quantity.require(Rank.PAIR, *COUNTS)
        return cls(share)

    def quantities(self) -> list[Quantity]:
        return list(distinct(self.share))

    def metapopulation(self, at_home: Lowering) -> Metapopulation:
        patches = at_home.space.patch
        pairs = [np.stack(travelled_pairs(quantity, at_home)) for quantity in distinct(self.share)]
        away_home, away_place = np.unique(np.concatenate(pairs, axis=1), axis=1)
        home, place = np.concatenate([patches, away_home]), np.concatenate([patches, away_place])
        is_away, is_home = constant(home != place), constant(home == place)

        def time_shares(quantity: Quantity) -> Formula:
            away = apply("multiply", is_away, at_home.on_pairs(quantity.expression, home, place))
            total = sum_rows(take(away, np.argsort(home, kind="stable")), row_starts(home, len(patches)))
            rest = apply("max", apply("subtract", constant(1), total), constant(0))
            return apply("add", away, apply("multiply", is_home, take(rest, home)))

        by_quantity = {quantity: time_shares(quantity) for quantity in distinct(self.share)}
        by_compartment = tuple(
            by_quantity[self.share[row]] if row in self.share else is_home for row in range(at_home.compartment_count)
        )
        return Metapopulation(at_home.space, patches, patches, home, place, by_compartment)

    def check(self, metapopulation: Metapopulation, timeline: Timeline, patches: tuple[str, ...]) -> None:
        assert metapopulation.time_shares
        away = np.arange(len(patches), metapopulation.presence_count)
        home = metapopulation.presence_subpopulation[away]
        for quantity, compartments in distinct(self.share).items():
            formula = metapopulation.time_shares[compartments[0]]
            samples = [(0.0, timeline.reference_times[0])]
            if formula.timed:
                within = np.linspace(timeline.edges[:-1], timeline.edges[1:], 9 if formula.smooth else 1).T
                samples = [
                    (time, timeline.reference_times[epoch]) for epoch in range(len(timeline)) for time in within[epoch]
                ]
            for time, reference_time in samples:
                shares = Evaluation(np.empty(0), time, reference_time)[formula][away]
                when = f" at t = {time:g}" if formula.timed else ""
                if (entry := first_true(~(np.isfinite(shares) & (shares >= 0)))) is not None:
                    pair = f"{patches[home[entry]]!r} in {patches[metapopulation.presence_place[away[entry]]]!r}"
                    cause = f"the share of {pair} is {shares[entry]:g}{when}; it must lie between 0 and 1"
                    raise ScenarioError(cause, quantity.key)
                totals = np.bincount(home, shares, len(patches))
                if (patch := first_true(totals > 1 + _ROUNDING)) is not None:
                    raise ScenarioError(
                        f"the shares of time that residents of {patches[patch]!r} spend away add up to "
                        f"{totals[patch]:.10g}{when}; make them add up to at most 1",
                        quantity.key,
                    )
