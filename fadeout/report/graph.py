"""The patch graph as shapes for an SVG, whose size is bounded however many patches and links there are."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fadeout.report.links import Links, contact_links, positions, travel_links
from fadeout.wording import plural
from patchmodel.arrays import Floats, Ints
from patchmodel.scenario.scenario import Scenario

WIDTH, _HEIGHT, _MARGIN = 640, 340, 48
_MOST_DOTS, _MOST_LINES, _MOST_ARROWS = 4000, 2500, 40
_MOST_NAMES, _NAMES_OF_MANY, _LONGEST_NAME = 30, 10, 18
_LETTER = (11, 20)  # the width and height of one, at the larger type of a narrow screen
_WIDTHS = 5
_ARROWHEAD = 12


class Stroke(NamedTuple):
    kind: str
    width: float
    path: str


@dataclass(frozen=True)
class Drawing:
    height: int
    strokes: list[Stroke]
    has_arrows: bool
    dots: list[tuple[float, float, float, bool]]  # x, y, radius, and whether the infection starts there
    names: list[tuple[float, float, str]]
    caption: str


def drawing(scenario: Scenario) -> Drawing | None:
    """None for a single patch."""
    if (count := len(scenario.patches)) == 1:
        return None
    kinds = {"travel": travel_links(scenario), "contact": contact_links(scenario)}
    kinds = {kind: links for kind, links in kinds.items() if len(links.origin)}
    pairs = Links.summed(list(kinds.values()), count).both_ways(count)
    points, is_map = positions(scenario, pairs)
    points, height = _fitted(points, _HEIGHT if count <= 12 else 1.7 * _HEIGHT)
    population, process = scenario.population, scenario.process
    largest = np.clip(70 / math.sqrt(count), 4, 16)
    radii = largest * np.sqrt(population / (population.max() or 1)).clip(0.27)
    is_seeded = process.by_home(process.start)[:, list(process.infected)].sum(axis=1) > 0
    is_seeded &= not is_seeded.all()  # a mark on every patch would say nothing
    radii[is_seeded] = np.maximum(radii[is_seeded], 3 if is_seeded.sum() <= _MOST_NAMES else 0)
    by_size = np.argsort(-population, kind="stable")
    beyond = by_size[_MOST_DOTS:]
    shown = np.concatenate([by_size[:_MOST_DOTS], beyond[is_seeded[beyond]][:_MOST_NAMES]])  # a seed may be small

    has_arrows = sum(len(links.origin) for links in kinds.values()) <= _MOST_ARROWS and _has_room(pairs, points, radii)
    strokes: list[Stroke] = []
    for bend, (kind, links) in enumerate(kinds.items(), start=1):
        if has_arrows:
            strokes += _arrows(kind, links, points, radii, 0.12 * bend)
        else:
            strokes += _lines(kind, links.both_ways(count).strongest(_MOST_LINES), points)
    x, y = points[shown].T.tolist()
    dots = list(zip(x, y, radii[shown].round(1).tolist(), is_seeded[shown].tolist(), strict=True))
    names = list(_names(scenario, by_size, points, radii))
    caption = " ".join(_caption(scenario, kinds, len(pairs.origin), is_map))
    return Drawing(height, strokes, has_arrows, dots, names, caption)


def _fitted(points: Floats, most_height: float) -> tuple[Floats, int]:
    """Centred, with y running down, and the height of the picture."""
    spans, room = np.ptp(points, axis=0), np.array([WIDTH, most_height]) - 2 * _MARGIN
    zoom = 1 / (spans / room).max()
    height = round(spans[1] * zoom) + 2 * _MARGIN
    centred = (points - points.min(axis=0) - spans / 2) * zoom
    return (centred * [1, -1] + [WIDTH / 2, height / 2]).round(1), height


def _strengths(links: Links) -> Floats:
    return np.sqrt(links.weight / (links.weight.max() or 1))


def _has_room(links: Links, points: Floats, radii: Floats) -> bool:
    lengths = np.hypot(*(points[links.origin] - points[links.destination]).T)
    return bool((lengths > radii[links.origin] + radii[links.destination] + _ARROWHEAD + 2).all())


def _arrows(kind: str, links: Links, points: Floats, radii: Floats, bend: float) -> Iterator[Stroke]:
    """Bent to one side, so that the two directions stand apart, and from rim to rim."""
    for origin, destination, strength in zip(links.origin, links.destination, _strengths(links), strict=True):
        start, end = complex(*points[origin]), complex(*points[destination])
        middle = (start + end) / 2 - 1j * bend * (end - start)
        start += (middle - start) / abs(middle - start) * (radii[origin] + 2)
        end += (middle - end) / abs(middle - end) * (radii[destination] + _ARROWHEAD)
        path = "M{}Q{} {}".format(*(f"{point.real:.1f} {point.imag:.1f}" for point in (start, middle, end)))
        yield Stroke(kind, round(0.7 + 3.3 * strength, 1), path)


def _lines(kind: str, links: Links, points: Floats) -> Iterator[Stroke]:
    """Links of similar width share one SVG path."""
    steps = np.ceil(_WIDTHS * _strengths(links)).clip(1)
    widest = np.clip(25 / math.sqrt(len(steps)), 0.3 if np.ptp(steps) == 0 else 2.5, 3)
    ends = np.hstack([points[links.origin], points[links.destination]])
    for step in np.unique(steps):
        path = "".join("M{:g} {:g}L{:g} {:g}".format(*line) for line in ends[steps == step].tolist())
        yield Stroke(kind, round(widest * step / _WIDTHS, 2), path)


def _names(scenario: Scenario, by_size: Ints, points: Floats, radii: Floats) -> Iterator[tuple[float, float, str]]:
    """Those of the largest patches that find room, on the side that faces away from the middle."""
    most, middle = _MOST_NAMES if len(by_size) <= _MOST_NAMES else _NAMES_OF_MANY, points[:, 1].mean()
    taken: list[tuple[float, float, float]] = []
    for patch in by_size[: 20 * _MOST_NAMES]:
        name, (x, y) = scenario.patches[patch], points[patch]
        name = name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"
        half = _LETTER[0] * len(name) / 2
        x, y = np.clip(x, half, WIDTH - half), y + (radii[patch] + 13) * (1 if y > middle + 1 else -1)
        if all(abs(x - other_x) > half + other or abs(y - other_y) > _LETTER[1] for other_x, other_y, other in taken):
            taken.append((x, y, half))
            yield round(x, 1), round(y, 1), name
            if len(taken) == most:
                return


def _caption(scenario: Scenario, kinds: dict[str, Links], pairs: int, is_map: bool) -> Iterator[str]:
    count = len(scenario.patches)
    where = "at their coordinates" if is_map else "placed for legibility"
    yield f"{plural(count, 'patch')}, {where}; larger dots have more people."
    if count > _MOST_DOTS:
        yield f"The {_MOST_DOTS:,} largest are drawn."
    yield (
        f"{plural(pairs, 'pair')} {'is' if pairs == 1 else 'are'} linked."
        if pairs
        else "No patch is linked to another."
    )
    if pairs > _MOST_LINES:
        yield f"The {_MOST_LINES:,} strongest links are drawn."
    if "travel" in kinds:
        what = "share of time" if scenario.process.metapopulation.time_shares else "rate of leaving"
        yield f"Solid lines widen with the {what} at the start, times the population of the origin."
    if "contact" in kinds:
        yield "Dashed lines widen with the weight under @ at the start."
