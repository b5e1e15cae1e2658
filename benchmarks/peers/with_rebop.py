"""A network in rebop."""

import numpy as np
import rebop

from benchmarks.peers.networks import Network, Reaction
from patchmodel.arrays import Floats


class Rebop:
    def __init__(self, network: Network) -> None:
        self._network, self._model = network, rebop.Gillespie()
        self._span = network.times[-1], len(network.times) - 1
        for reaction in network.reactions:
            self._model.add_reaction(_rate(reaction), reaction.reactants, reaction.products)

    def public(self, runs: int, seed: int) -> Floats:
        """As its manual has it: each run gives an xarray data set."""
        start, random, counts = self._network.start, np.random.default_rng(seed), self._buffer(runs)
        for run in counts:
            result = self._model.run(start, *self._span, rng=random)
            run[:] = [result[species].values for species in start]
        return self._trajectories(counts)

    def core(self, runs: int, seed: int, sparse: bool) -> Floats:
        """The Rust code behind `public`, called directly."""
        core, start, counts = self._model.gillespie, self._network.start, self._buffer(runs)
        core.set_init(start)
        for run, own_seed in zip(counts, np.random.default_rng(seed).integers(2**63, size=runs).tolist(), strict=True):
            _, result = core.run(*self._span, params={}, seed=own_seed, sparse=sparse)
            run[:] = [result[species] for species in start]
        return self._trajectories(counts)

    def _buffer(self, runs: int) -> Floats:
        return np.empty((runs, len(self._network.start), len(self._network.times)))

    def _trajectories(self, counts: Floats) -> Floats:
        return self._network.by_home(counts.swapaxes(1, 2))


def _rate(reaction: Reaction) -> float | str:
    if not reaction.share:
        return reaction.constant
    part, whole = map(" + ".join, reaction.share)
    return f"{reaction.constant} * {' * '.join(reaction.reactants)} * ({part}) / ({whole})"
