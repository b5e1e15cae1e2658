"""The first few cases in a population free of disease: the next-generation matrix and R0."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from meanfield.derivatives import Matrix
from meanfield.settling import Fate, settle
from meanfield.spectra import NoAnswer, factorised, perron_root
from meanfield.system import MeanField
from patchmodel.arrays import Bools, Floats, Ints
from patchmodel.process import Flow, Process

_WHY_DECLARED = {
    Fate.GROWS: "grow without end",
    Fate.DIES_OUT: "die out",
    Fate.KEEPS_MOVING: "reach no steady state",
}


class Invasion:
    """Near the disease-free state the infected cells obey x' = (F − V) x (van den Driessche and Watmough)."""

    def __init__(self, process: Process) -> None:
        self.process = process
        self.system = MeanField(process)
        self.notes: list[str] = []

    @cached_property
    def disease_free(self) -> Floats:
        """[cell]: the steady state that the declared populations reach, or else those populations."""
        process = self.process
        if not process.infected:
            raise NoAnswer("no state is listed as infected")
        declared = process.declared.copy()
        declared[list(process.infected)] = 0
        healthy = [flow for flow in process.flows if not {flow.source, flow.target} & set(process.infected)]
        settled = settle(MeanField(process, healthy), declared)
        if settled.fate is Fate.RESTS:
            return settled.state
        self.notes.append(
            f"Without disease the populations {_WHY_DECLARED[settled.fate]}, so thresholds are taken at the "
            "declared populations."
        )
        return declared.ravel()

    @cached_property
    def matrices(self) -> tuple[Matrix, Matrix]:
        """F, the new cases that each infected cell causes, and V, the net rates at which people leave them."""
        terms = self.system.terms
        cases = [term for term in terms if isinstance(term.owner, Flow) and term.owner.is_case]
        others = [term for term in terms if term not in cases]
        new_cases, passage = self.system.linearised(self.disease_free, self.process.infected, cases, others)
        if not (np.isfinite(new_cases.data).all() and np.isfinite(passage.data).all()):
            raise NoAnswer(
                "the ODE has no Jacobian at the disease-free state: a rate per person grows without bound as "
                "the infected vanish, as with a power of I below 1"
            )
        return new_cases, -passage

    def r0(self) -> float:
        return reproduction_number(*self.matrices)


def reproduction_number(new_cases: Matrix, leaving: Matrix) -> float:
    """The spectral radius of F V⁻¹."""
    # Only cells on a path from one case to the next matter. Others, such as a final state that is listed as
    # infected, may have no way out.
    infects, is_entered = (np.flatnonzero(abs(new_cases).sum(axis=axis)) for axis in (0, 1))
    cells = np.flatnonzero(_reachable(leaving, infects) & _reachable(leaving.T, is_entered))
    if not len(cells):
        return 0.0
    new_cases, leaving = new_cases[cells][:, cells], leaving[cells][:, cells]
    exits = np.flatnonzero(leaving.sum(axis=0) > 1e-13 * leaving.diagonal())
    if not _reachable(leaving, exits).all():
        raise NoAnswer("the infected never stop being infectious, so one case causes cases without end")
    time_spent = factorised(leaving)
    born = np.flatnonzero(abs(new_cases).sum(axis=1))
    caused, placed = new_cases[born], sparse.eye_array(len(cells), format="csc")[:, born]
    return perron_root(lambda cases: caused @ time_spent(placed @ cases), len(born))


def _reachable(links: Matrix, sources: Ints) -> Bools:
    """The indices that a walk from row to column can reach from any of the sources."""
    size = links.shape[0]
    entrance = Matrix((np.ones(len(sources)), (np.zeros(len(sources), dtype=int), sources)), shape=(1, size))
    graph = Matrix(sparse.vstack([Matrix(links != 0), entrance]))
    graph.resize(size + 1, size + 1)
    return np.isin(np.arange(size), breadth_first_order(graph, size, return_predecessors=False))
