"""Detection of invalid rates: negative, not finite, or positive out of an empty compartment."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from patchmodel.arrays import Floats, earliest, first_true, multiply
from patchmodel.errors import ScenarioError
from patchmodel.formulas.evaluation import Evaluation
from patchmodel.process.process import Flow, Move, Process


class RateError(ScenarioError):
    """A rate became invalid during a run."""


class Fault(NamedTuple):
    key: str
    where: str
    rate: float
    empty_source: str | None = None

    def error(self, time: float, file: str | None) -> RateError:
        when = f"{self.where} at t = {time:.6g}"
        if self.empty_source:
            cause = f"the rate is {self.rate:.3g} {when}, though no {self.empty_source} is left"
            fix = f"multiply it by {self.empty_source} or by ({self.empty_source} > 0)"
        elif self.rate < 0:
            cause = f"the rate turns negative {when}"
            fix = "cut it off with max(…, 0), or write its negative part as a flow the other way"
        else:
            cause = f"the rate is not finite ({self.rate}) {when}"
            fix = "look for a division by zero, or a root or logarithm of a negative number"
        return RateError(f"{cause}; {fix}", self.key, file)


class RateCheck:
    """Shared by the ODE solver and all engines."""

    def __init__(self, process: Process) -> None:
        self.process = process

    def rates(self, counts: Floats, time: float, reference_time: float) -> Iterator[tuple[Flow | Move, Floats, Floats]]:
        """Each flow and move, with its propensities and the numbers at risk."""
        values = Evaluation(counts, time, reference_time)
        for flow in self.process.flows:
            rates, at_risk = (np.broadcast_to(values[node], flow.size) for node in (flow.rate, flow.at_risk.total))
            yield flow, rates, at_risk
        for move in self.process.moves:
            at_risk = counts[list(move.compartments)].sum(axis=0)[move.origins]
            with np.errstate(all="ignore"):
                rates = multiply(at_risk, values[move.rate])
            yield move, rates, at_risk

    def where(self, owner: Flow | Move, item: int) -> str:
        if isinstance(owner, Move):
            return self.process.describe_route(owner, item)
        return f"in {self.process.describe_place(self.process.metapopulation.presence_place[item])}"

    def fault(self, counts: Floats, time: float, reference_time: float, tolerance: float = 0.0) -> Fault | None:
        for owner, rates, at_risk in self.rates(counts, time, reference_time):
            if (item := first_true(~np.isfinite(rates) | (rates < -tolerance))) is not None:
                return Fault(owner.key, self.where(owner, item), rates[item])
            if isinstance(owner, Move) or owner.source is None:
                continue
            if (item := first_true((at_risk == 0) & (rates > tolerance))) is not None:
                return Fault(owner.key, self.where(owner, item), rates[item], self.process.compartments[owner.source])
        return None

    def explain(self, counts: Floats, time: float, epoch: int) -> RateError:
        """The error for a run that stopped at `time`, dated by bisection to when the rate became invalid."""
        timeline = self.process.timeline
        reference_time = timeline.reference_times[epoch]
        probes = [time, *np.linspace(time, timeline.edges[epoch + 1], 33)[1:]]
        late = next((probe for probe in probes if self.fault(counts, probe, reference_time)), None)
        if late is None:
            cause = (
                f"a rate has no finite bound near t = {time:.6g}; "
                "if it divides by a term in t that reaches 0, add a small number to that"
            )
            return RateError(cause, "flows", self.process.file)
        early = timeline.edges[max(epoch - 1, 0)]
        if not self.fault(counts, early, reference_time):
            late = earliest(lambda moment: self.fault(counts, moment, reference_time), early, late)
        fault = self.fault(counts, late, reference_time)
        assert fault
        return fault.error(late, self.process.file)
