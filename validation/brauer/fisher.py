"""The logistic front (14.13)–(14.19): its speed, and the connecting orbit of Fig. 14.2."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

import fadeout
from fadeout.figures.style import BLUE, GREY, ORANGE, VERMILION
from meanfield.papers.brauer.fisher import Fisher
from validation.brauer.fields import SPEED_TOLERANCE, Fields, speed_lag
from validation.harness import Claim, Study

MODEL = Fisher(r=1, K=100, D=1)
END = 40
Z = np.linspace(-30, 30, 1201)


def claims(study: Study) -> Iterator[Claim]:
    fields = Fields.solve(fadeout.load("fisher"))
    yield Claim.near(
        "Speed 2√(D g′(0)), by analysis", MODEL.c_star, fadeout.analyze("fisher").wave_speed, relative=1e-6
    )
    speed = fields.limiting_speed(0, MODEL.K / 2)
    yield Claim.near("Speed of the solved front", MODEL.c_star, speed, relative=SPEED_TOLERANCE)
    yield Claim.below("Its mean speed from t = 20 to 40 still lags", MODEL.c_star, fields.mean_speed(0, MODEL.K / 2))

    other = Fisher(r=1.5, K=30, D=0.4)
    other_fields = Fields.solve(fadeout.load("fisher", r=other.r, K=other.K, **{"lattice.diffusion": other.D}))
    speed = other_fields.limiting_speed(0, other.K / 2)
    yield Claim.near("Speed with r = 1.5, K = 30, D = 0.4", other.c_star, speed, relative=SPEED_TOLERANCE)

    for time in (END // 2, END):
        wave, _ = MODEL.wave(MODEL.c_star, fields.x - fields.front(time, 0, MODEL.K / 2))
        gap = np.abs(fields.at(time)[0] - wave).max() / MODEL.K
        limit = speed_lag(MODEL.D, MODEL.c_star, time)
        yield Claim.below(f"Fig. 14.2: gap between front and connecting orbit at t = {time}, over K", limit, gap)
    yield Claim.below("At half the speed the orbit spirals: least U", 0, MODEL.wave(MODEL.c_star / 2, Z)[0].min())
    real_part = np.abs(np.linalg.eigvals(MODEL.jacobian(0, c=0)).real).max()
    yield Claim.below("(0, 0) is a centre of (14.16), not stable as printed: |Re λ|", 1e-12, real_part)

    with study.figure("brauer-fisher", 11.5, 3.7) as figure:
        fronts, plane, delay = figure.subplots(1, 3)
        _draw_fronts(fronts, fields)
        _draw_phase_plane(plane, fields)
        _draw_delay(delay, fields)


def _draw_fronts(axes: Axes, fields: Fields) -> None:
    for time in range(10, END + 1, 10):
        front = fields.front(time, 0, MODEL.K / 2)
        (solved,) = axes.plot(fields.x, fields.at(time)[0], color=BLUE, linewidth=2.5)
        (wave,) = axes.plot(front + Z, MODEL.wave(MODEL.c_star, Z)[0], "--", color=ORANGE, linewidth=1.2)
    axes.legend([solved, wave], ["solved", "wave U(z), c = 2"], ncols=2, loc="upper left")
    axes.set(title="The front at t = 10, 20, 30, 40", xlabel="position x", ylabel="u (per unit length)")
    axes.set(xlim=(0, 100), ylim=(0, 118))


def _draw_phase_plane(axes: Axes, fields: Fields) -> None:
    density = fields.at(END)[0]
    axes.axhline(0, color=GREY, linewidth=0.5)
    axes.axvline(0, color=GREY, linewidth=0.5)
    axes.plot(*MODEL.wave(MODEL.c_star / 2, Z), ":", color=VERMILION, label="c = 1: U turns negative")
    orbit = MODEL.wave(MODEL.c_star, Z)
    axes.plot(*orbit, color=ORANGE, label="c = 2")
    axes.plot(density[::2], np.gradient(density, fields.x)[::2], ".", color=BLUE, label=f"solved, t = {END}")
    middle = len(Z) // 2
    arrow = {"arrowstyle": "-|>", "color": ORANGE, "mutation_scale": 18}
    axes.annotate("", tuple(orbit[:, middle + 1]), tuple(orbit[:, middle]), arrowprops=arrow)
    axes.plot([0, MODEL.K], [0, 0], "o", color="black", markersize=5)
    axes.set(title="Fig. 14.2: from (K, 0) to (0, 0)", xlabel="U", ylabel="V = U′", ylim=(None, 12))
    axes.legend(loc="upper right")


def _draw_delay(axes: Axes, fields: Fields) -> None:
    times = fields.times[2:]
    behind = np.array([fields.front(time, 0, MODEL.K / 2) for time in times]) - MODEL.c_star * times
    logarithm = -3 * MODEL.D / MODEL.c_star * np.log(times / END) + behind[-1]
    axes.plot(times, behind, ".", color=BLUE, label="solved")
    axes.plot(times, logarithm, color=ORANGE, label="−(3D/c) ln t + constant")
    axes.set(title="The front falls behind 2t", xlabel="time t", ylabel="position of u = K/2, less 2t")
    axes.legend()
