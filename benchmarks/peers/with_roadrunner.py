"""A network in libroadrunner, which reads SBML and compiles it with LLVM."""

from collections import Counter
from collections.abc import Iterable

import numpy as np
import roadrunner

from benchmarks.peers.networks import Network, Reaction
from patchmodel.arrays import Floats


class RoadRunner:
    def __init__(self, network: Network) -> None:
        self._network, self._model = network, roadrunner.RoadRunner(_sbml(network))
        self._model.setIntegrator("gillespie")
        self._model.integrator.variable_step_size = False  # only the output times are kept, and not each event
        self._model.timeCourseSelections = list(network.start)

    def trajectories(self, runs: int, seed: int) -> Floats:
        times = self._network.times
        counts = np.empty((runs, len(times), len(self._network.start)))
        self._model.integrator.seed = seed
        for run in counts:
            self._model.reset()
            run[:] = self._model.simulate(0, times[-1], len(times))
        return self._network.by_home(counts)


def _sbml(network: Network) -> str:
    amounts = 'compartment="world" hasOnlySubstanceUnits="true"'
    species = (f'<species id="{name}" initialAmount="{count}" {amounts}/>' for name, count in network.start.items())
    return (
        '<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4"><model>'
        + _list("Compartments", ['<compartment id="world" size="1"/>'])
        + _list("Species", species)
        + _list("Reactions", (_reaction(number, reaction) for number, reaction in enumerate(network.reactions)))
        + "</model></sbml>"
    )


def _reaction(number: int, reaction: Reaction) -> str:
    rate = _apply("times", [f"<cn>{reaction.constant:.20f}</cn>", *_names(reaction.reactants)])
    modifiers = []
    if reaction.share:
        part, whole = (_apply("plus", _names(side)) for side in reaction.share)
        rate = _apply("divide", [_apply("times", [rate, part]), whole])
        modifiers = [name for name in reaction.share[1] if name not in reaction.reactants + reaction.products]
    return (
        f'<reaction id="reaction_{number}" reversible="false">'
        + _list("Reactants", _references(reaction.reactants))
        + _list("Products", _references(reaction.products))
        + _list("Modifiers", (f'<modifierSpeciesReference species="{name}"/>' for name in modifiers))
        + f'<kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML">{rate}</math></kineticLaw></reaction>'
    )


def _references(names: list[str]) -> list[str]:
    return [f'<speciesReference species="{name}" stoichiometry="{count}"/>' for name, count in Counter(names).items()]


def _names(names: list[str]) -> list[str]:
    return [f"<ci>{name}</ci>" for name in names]


def _apply(operation: str, operands: list[str]) -> str:
    return f"<apply><{operation}/>{''.join(operands)}</apply>"


def _list(kind: str, items: Iterable[str]) -> str:
    return f"<listOf{kind}>{text}</listOf{kind}>" if (text := "".join(items)) else ""
