"""Stochastic fronts are slower than c*, and approach it as the density grows.

A solved front is slower than c* too for any finite time, and a lattice has a c* of its own. So the runs are also
compared with the solved front on the same lattice, measured in the same way over the same window. What is
left is due to noise and integer counts, and by Brunet and Derrida's argument shrinks only like 1 / ln² N.

A difference of speeds must exceed three standard errors. The runs are so many that each is expected to be over seven,
which makes a false alarm rarer than 1 in 1,000 for all together.

`leap` must give Fisher's front the speed that `exact` does, and extends it to a density that only it can afford.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from scipy.optimize import minimize_scalar

import fadeout
from fadeout.figures.style import BLUE, GREEN, GREY, ORANGE
from patchmodel.arrays import Floats, Ints
from validation.harness import Claim, Study
from validation.harness.overrides import always_leaping
from validation.harness.sampling import runs_of

_STANDARD_ERRORS = 3
_ALIKE = 4  # standard errors
_SEEDS = {"exact": 1, "leap": 2}
_LEAPING_SCALE = 128


@dataclass(frozen=True)
class Front:
    """An example with D = 1, whose first compartment goes from one level to another as the front passes."""

    example: str
    growth: float  # of the few at the leading edge
    density: float  # per unit length at scale 1: the carrying capacity, or the foxes
    wake: tuple[float, float]  # a stretch clear of the seeds, which the front has passed by the end
    width: float = 0.5  # of a site

    @cached_property
    def scenario(self) -> fadeout.Scenario:
        lattice = fadeout.load(self.example).lattice
        assert lattice
        return fadeout.load(self.example, **{"lattice.sites": round(lattice.length[0] / self.width)})

    @property
    def c_star(self) -> float:
        return 2 * self.growth**0.5

    def lattice_speed(self, steepness: float) -> float:
        """Of the tail e^(−steepness · x). The least is the lattice's c*."""
        return float((self.growth + 2 * (np.cosh(steepness * self.width) - 1) / self.width**2) / steepness)

    @cached_property
    def steepness(self) -> float:
        return float(minimize_scalar(self.lattice_speed, bounds=(0.1, 10)).x)

    @cached_property
    def solved_speed(self) -> float:
        return self.speed(fadeout.solve(self.scenario).curves.profile)

    def speed(self, profile: Floats | Ints) -> float:
        """Over the second half of the time, from counts as [time, site, compartment].

        It is the rate at which the compartment's total changes, over its change per unit length in the wake. Unlike the
        crossing of a level, that needs no smooth profile.
        """
        times, counts = self.scenario.times, profile[:, :, 0]
        half, (first, last) = len(times) // 2, (round(x / self.width) for x in self.wake)
        step = (counts[-1, first:last] - counts[0, first:last]).mean() / self.width
        return float((counts[-1].sum() - counts[half].sum()) / step / (times[-1] - times[half]))

    def sampled_speed(self, scale: float, runs: int, family: int, engine: str = "exact") -> tuple[float, float]:
        """The mean over the runs, and its standard error. A front that dies out has no speed, and is left out."""
        sample = runs_of(self.scenario.scaled(scale), engine, runs, _SEEDS[engine], family)
        speeds = [self.speed(run.profile) for run in sample if np.isnan(run.extinct_at)]
        return float(np.mean(speeds)), float(np.std(speeds, ddof=1) / np.sqrt(len(speeds)))

    def discreteness(self, scale: float) -> float:
        """1 / ln² N, where N individuals live within the length over which the tail falls by e."""
        return float(np.log(self.density * scale / self.steepness) ** -2)

    def brunet_derrida(self, discreteness: float) -> float:
        """The loss of speed to leading order, π² λ² c″(λ) / (2 ln² N). With diffusion λ² c″(λ) is c*."""
        return float(np.pi**2 * self.c_star * discreteness / 2)


FISHER = Front("fisher", growth=1, density=100, wake=(10, 40))
RABIES = Front("rabies", growth=0.5, density=200, wake=(10, 50))


def claims(study: Study) -> Iterator[Claim]:
    runs_by_scale: dict[Front, dict[float, int]] = {
        FISHER: study.size({1 / 8: 200, 1: 100, 8: 40}, {1 / 8: 40, 1: 20}),
        RABIES: study.size({1 / 2: 300, 2: 200, 16: 90}, {1 / 2: 100, 2: 90}),
    }
    with study.figure("fronts", 10.5, 4.4) as figure:
        for axes, (front, plan) in zip(figure.subplots(1, 2), runs_by_scale.items(), strict=True):
            speeds = {scale: front.sampled_speed(scale, plan[scale], family) for family, scale in enumerate(plan)}
            if front is FISHER:
                yield _leap_claim(front, speeds[1], plan[1])
                if not study.is_quick:
                    speeds[_LEAPING_SCALE] = front.sampled_speed(_LEAPING_SCALE, 100, 1, "leap")
            yield from _front_claims(front, speeds)
            _draw(axes, front, speeds)
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)


def _leap_claim(front: Front, exact: tuple[float, float], runs: int) -> Claim:
    with always_leaping():
        speed, error = front.sampled_speed(1, runs, 0, "leap")
    text = f"{front.example}, density {front.density:g}: leap has the speed of exact"
    return Claim.near(text, round(exact[0], 4), speed, absolute=_ALIKE * np.hypot(exact[1], error))


def _front_claims(front: Front, speeds: dict[float, tuple[float, float]]) -> Iterator[Claim]:
    """`speeds` has the mean and its standard error, by rising scale."""
    name, solved = front.example, front.solved_speed
    yield Claim.below(f"{name}: the solved front is slower than c*", front.c_star, solved)
    for scale, (speed, error) in speeds.items():
        text = f"{name}, density {front.density * scale:,g}: the runs are slower still"
        yield Claim.below(text, solved - _STANDARD_ERRORS * error, speed)
    for sparse, dense in pairwise(speeds):
        (before, first_error), (after, second_error) = speeds[sparse], speeds[dense]
        text = f"{name}: speed gained from density {front.density * sparse:,g} to {front.density * dense:,g}"
        yield Claim.above(text, _STANDARD_ERRORS * np.hypot(first_error, second_error), after - before)
    # N is defined only up to a factor, so the leading term gives the size of the loss and not its digits.
    densest = max(speeds)
    text = f"{name}: the loss that is left is under twice Brunet and Derrida's"
    yield Claim.below(text, 2 * front.brunet_derrida(front.discreteness(densest)), solved - speeds[densest][0])


def _draw(axes: Axes, front: Front, speeds: dict[float, tuple[float, float]]) -> None:
    discreteness, (means, errors) = [front.discreteness(scale) for scale in speeds], np.array([*speeds.values()]).T
    limit, right = front.lattice_speed(front.steepness), 1.15 * max(discreteness)
    axes.axhline(limit, color=GREY, linestyle=":", linewidth=1, label="c* of the lattice")
    axes.axhline(front.c_star, color=GREY, linewidth=1, label="c*")
    axes.axhline(front.solved_speed, color=GREEN, label="solved, same lattice and window")
    axes.plot([0, right], [limit, limit - front.brunet_derrida(right)], color=ORANGE, label="Brunet–Derrida, large N")
    axes.errorbar(discreteness, means, 2 * errors, fmt="o", color=BLUE, markersize=4, label="runs, ± 2 standard errors")
    for scale, x, y in zip(speeds, discreteness, means, strict=True):
        label = f"{front.density * scale:,g}" + (", by leap" if scale == _LEAPING_SCALE else "")
        axes.annotate(label, (x, y), (6, -11), textcoords="offset points", color=BLUE)
    axes.set(xlim=(0, right), ylim=(0.9 * means.min(), 1.03 * limit))
    axes.set(title=f"{front.example}, by density per unit length", xlabel="1 / ln² N", ylabel="speed (length per time)")
