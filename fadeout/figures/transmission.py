"""Who infected whom in one run: people, and patches."""

from collections import Counter
from collections.abc import Hashable

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from fadeout.figures.maps import draw_map
from fadeout.figures.style import (
    BLUE,
    COLOURS,
    GREY,
    heading,
    label,
    styled_figure,
    time_label,
)
from fadeout.wording import plural
from patchmodel.scenario.scenario import Scenario

_MOST_NAMED = 40  # patches


def tree_figure(scenario: Scenario, tree: nx.DiGraph, run: int, most: int) -> Figure:
    shown = tree.subgraph(list(tree)[:most])
    homes = dict(sorted(shown.nodes(data="home")))
    colours = dict(zip((home for home, _ in Counter(homes.values()).most_common()), COLOURS, strict=False))
    part = f"the first {most:,} of " if len(tree) > most else ""
    with styled_figure(9, 6) as figure:
        heading(figure, scenario.title, f"Run {run}: {part}{plural(len(tree), 'infection')}")
        axes = figure.subplots()
        points = _draw_branches(axes, shown, scenario.unit)
        keyed = {node: home if home in colours else None for node, home in homes.items()}
        for home in (*colours, None):
            if own := [points[node] for node in keyed if keyed[node] == home]:
                name = "elsewhere" if home is None else label(home, 24)
                size = np.clip(6000 / len(shown), 4, 36)
                times, heights = np.transpose(own)
                axes.scatter(times, heights, size, colours.get(home, GREY), label=f" {name}", lw=0, zorder=2)
        if len(scenario.patches) > 1 and homes:
            figure.legend(title="home", loc="outside right center")
    return figure


def invasion_figure(scenario: Scenario, graph: nx.DiGraph, run: int) -> Figure:
    patches = plural(len(scenario.patches), "patch")
    with styled_figure(9, 6) as figure:
        heading(figure, scenario.title, f"Run {run}: the infection reaches {len(graph):,} of {patches}")
        axes = figure.subplots()
        if scenario.geography.coordinates:
            points = _draw_on_map(axes, scenario, graph)
        else:
            points = _draw_branches(axes, graph, scenario.unit)
            axes.set_xlabel(f"{axes.get_xlabel()} of the first infected resident")
            times, heights = np.reshape(list(points.values()), (-1, 2)).T
            axes.scatter(times, heights, 36 if len(graph) <= _MOST_NAMED else 9, BLUE)
        if len(graph) <= _MOST_NAMED:
            for patch in graph:
                axes.annotate(label(patch, 24), points[patch], (6, 3), textcoords="offset points", fontsize=9)
    return figure


def _draw_on_map(axes: Axes, scenario: Scenario, graph: nx.DiGraph) -> dict[Hashable, tuple[float, float]]:
    times = np.array([graph.nodes[patch]["time"] if patch in graph else np.nan for patch in scenario.patches])
    east, north = draw_map(axes, scenario, times, f"{time_label(scenario.unit)} of the first infected resident")
    points: dict[Hashable, tuple[float, float]] = dict(
        zip(scenario.patches, zip(east, north, strict=True), strict=True)
    )
    arrow = {
        "arrowstyle": "->",
        "color": GREY,
        "lw": 0.8 if len(graph) <= _MOST_NAMED else 0.4,
        "shrinkB": 7 if len(graph) <= _MOST_NAMED else 2,
    }
    for source, patch in graph.edges:
        axes.annotate("", points[patch], points[source], arrowprops=arrow)
    return points


def _draw_branches(axes: Axes, forest: nx.DiGraph, unit: str) -> dict[Hashable, tuple[float, float]]:
    """Each node has a line from its time to its last child's. Later children lie nearer, so no lines cross."""
    time = dict(forest.nodes(data="time"))
    waiting = sorted((node for node in forest if not forest.in_degree(node)), key=time.__getitem__, reverse=True)
    points: dict[Hashable, tuple[float, float]] = {}
    while waiting:
        node = waiting.pop()
        points[node] = (time[node], -len(points))
        waiting += sorted(forest.successors(node), key=time.__getitem__)
    elbows = [(points[cause], (time[node], points[cause][1]), points[node]) for cause, node in forest.edges]
    axes.add_collection(LineCollection(elbows, colors=GREY, linewidths=0.6, alpha=0.6, zorder=0))
    last = max(time.values(), default=0) or 1
    axes.set(xlabel=time_label(unit), xlim=(-0.02 * last, 1.08 * last), yticks=[])
    axes.spines["left"].set_visible(False)
    return points
