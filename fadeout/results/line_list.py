"""Who infected whom, as tables and as networkx graphs."""

import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import networkx as nx
import numpy as np
import pandas as pd

from abm.run import NO_INFECTOR
from fadeout.arguments import whole_number
from fadeout.wording import either
from patchmodel.formulas.nodes import rows_read
from patchmodel.process.structure import structure_of
from patchmodel.scenario.scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class LineList:
    """All tables are indexed by *infection*, which is the row of `infections`. One person may have several."""

    def __init__(self, scenario: Scenario, runs: Sequence[np.ndarray], first_run: int = 0) -> None:
        """Each run is an array of `INFECTION`."""
        self._scenario, self._numbers = scenario, range(first_run, first_run + len(runs))
        self._records = np.concatenate(runs)
        self._starts = np.cumsum([0, *map(len, runs)])
        within = self._records["cause"]
        self._causes = np.where(within == NO_INFECTOR, NO_INFECTOR, within + self._each_row(self._starts[:-1]))

    def __repr__(self) -> str:
        return f"<LineList of {self._scenario.name!r}: {len(self._records):,} infections>"

    @property
    def notes(self) -> list[str]:
        """What the list cannot show."""
        process = self._scenario.process
        read = rows_read(flow.rate for flow in process.flows if flow.is_case)
        read |= {flow.source for flow in process.flows if flow.is_case and flow.source is not None}
        infected = structure_of(process).infected if process.not_in_population else ()
        names = {process.compartments[row] for row in read if row in process.not_in_population}
        if not (sources := [name for name in self._scenario.states if name in names and name in infected]):
            return []
        return [
            f"A case caused by {either(sources)} has no infector, so offspring, generation intervals, trees and "
            "invasion graphs hold only transmission straight from person to person."
        ]

    @cached_property
    def infections(self) -> pd.DataFrame:
        """run, time, person, infector, home, patch, and on a lattice site. Seeds are there at time 0."""
        records, process = self._records, self._scenario.process
        patch, site = np.divmod(records["place"], process.metapopulation.space.sites)
        names = pd.Index(process.patches)
        columns = {
            "run": self._each_row(self._numbers),
            "time": records["time"],
            "person": records["person"],
            "infector": pd.arrays.IntegerArray(records["person"][self._causes], self._causes == NO_INFECTOR),
            "home": names.take(records["home"]),
            "patch": names.take(patch),
        }
        return pd.DataFrame(columns | {"site": site.astype(np.int64)} if process.has_lattice else columns)

    @cached_property
    def offspring(self) -> pd.DataFrame:
        """run, time, person, ended, offspring, censored. A censored infection outlasts the run, and may cause more."""
        self._warn()
        ended = self._records["ended"]
        offspring = np.bincount(self._causes[self._causes != NO_INFECTOR], minlength=len(ended))
        table = self.infections[["run", "time", "person"]]
        return table.assign(ended=ended, offspring=offspring, censored=np.isnan(ended))

    @cached_property
    def generation_intervals(self) -> pd.DataFrame:
        """run, time, infector_time, interval, censored: one row per transmission. `censored` is the infector's."""
        self._warn()
        caused = np.flatnonzero(self._causes != NO_INFECTOR)
        table, causes = self.infections[["run", "time"]].take(caused), self._records[self._causes[caused]]
        return table.assign(
            infector_time=causes["time"], interval=table["time"] - causes["time"], censored=np.isnan(causes["ended"])
        )

    def transmission_tree(self, run: int | None = None) -> nx.DiGraph:
        """A node for each infection of the run (by default the first), and an edge to each that it caused."""
        self._warn()
        rows = self._rows_of(run)
        tree = nx.DiGraph()
        tree.add_nodes_from(self.infections.iloc[rows].drop(columns=["run", "infector"]).to_dict("index").items())
        caused = rows[self._causes[rows] != NO_INFECTOR]
        tree.add_edges_from(zip(self._causes[caused].tolist(), caused.tolist(), strict=True))
        return tree

    def invasion_graph(self, run: int | None = None, repeats: bool = False) -> nx.DiGraph:
        """A node for each patch with an infected resident, and an edge from where its first one got it.

        That is the infector's home when they were infected themselves, so a migrant brings it from their old home.
        With `repeats` there is an edge for every pair of patches between which the infection passed.
        """
        self._warn()
        rows, graph = self._rows_of(run), nx.DiGraph()
        homes, causes = self.infections["home"], self._causes[rows]
        table = self.infections.iloc[rows].assign(source=homes.take(causes).where(causes != NO_INFECTOR).to_numpy())
        for patch, own in table.groupby("home", sort=False):
            graph.add_node(patch, time=float(own["time"].iloc[0]), infections=len(own))
        firsts = set(table.drop_duplicates("home").index)
        for (source, patch), own in table[table["source"] != table["home"]].groupby(["source", "home"], sort=False):
            if (is_first := own.index[0] in firsts) or repeats:
                graph.add_edge(source, patch, time=float(own["time"].iloc[0]), infections=len(own), first=is_first)
        return graph

    def plot_tree(self, run: int | None = None, most: int = 300) -> "Figure":
        """The run's first infections against time, coloured by home."""
        from fadeout.figures.transmission import tree_figure

        tree = self.transmission_tree(run)
        return tree_figure(self._scenario, tree, self._number(run), whole_number("most", most, 1))

    def plot_invasion(self, run: int | None = None) -> "Figure":
        """Which patch infected which, and when: on a map if the patches have coordinates."""
        from fadeout.figures.transmission import invasion_figure

        return invasion_figure(self._scenario, self.invasion_graph(run), self._number(run))

    def _warn(self) -> None:
        for note in self.notes:
            warnings.warn(note, stacklevel=3)

    def _number(self, run: int | None) -> int:
        return self._numbers[0] if run is None else whole_number("run", run, self._numbers[0], self._numbers[-1])

    def _rows_of(self, run: int | None) -> np.ndarray:
        position = self._numbers.index(self._number(run))
        return np.arange(*self._starts[position : position + 2])

    def _each_row(self, by_run: Sequence[int] | np.ndarray) -> np.ndarray:
        return np.repeat(by_run, np.diff(self._starts))
