"""The rabies wave (14.21)–(14.26): its speed, its profile and the foxes that it spares."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

import fadeout
from fadeout.figures.style import BLUE, GREEN, GREY, ORANGE, VERMILION
from meanfield.papers.brauer.rabies import Rabies
from patchmodel.arrays import Floats
from validation.brauer.fields import SPEED_TOLERANCE, Fields, speed_lag
from validation.harness import Claim, Study

FOXES = 200  # per unit length; the chapter scales this to 1
MODEL = Rabies(beta=0.005 * FOXES, alpha=0.5, D=1)
END = 80
Z = np.linspace(-40, 25, 651)


def claims(study: Study) -> Iterator[Claim]:
    analysis = fadeout.analyze("rabies")
    yield Claim.near("R0 = β/α", MODEL.R0, analysis.r0, relative=1e-6)
    yield Claim.near("c* = 2√(D(β − α)), by analysis", MODEL.c_star, analysis.wave_speed, relative=1e-6)

    models = [Rabies(MODEL.beta, alpha, MODEL.D) for alpha in study.size((0.5, 0.4, 0.3, 0.2), (0.5, 0.3))]
    solved = {model: Fields.solve(fadeout.load("rabies", alpha=model.alpha)) for model in models}
    for model, fields in solved.items():
        name, speed = f"R0 = {model.R0:.3g}", fields.limiting_speed(0, _half_way(model))
        yield Claim.near(f"{name}: speed of the solved front", model.c_star, speed, relative=SPEED_TOLERANCE)
        yield Claim.near(f"{name}: share spared (14.25)", model.a, _spared(fields), absolute=1e-6)
        limit = speed_lag(model.D, model.c_star, END)
        yield Claim.below(f"{name}: gap to the profile (14.24)", limit, _gap(fields, model, model.c_star))
    yield from _faster_wave()
    yield Claim.below("At half of c* the orbit spirals: least v", 0, MODEL.wave(MODEL.c_star / 2, Z)[1].min())

    with study.figure("brauer-rabies", 11.5, 3.7) as figure:
        profile, plane, spared = figure.subplots(1, 3)
        _draw_profile(profile, solved[MODEL])
        _draw_phase_plane(plane, solved[MODEL])
        _draw_spared(spared, solved)


def _faster_wave() -> Iterator[Claim]:
    """A start with a shallow tail picks a wave with c > c*, which has no logarithmic delay."""
    steepness = 0.3
    fields = Fields.solve(fadeout.load("rabies", **{"initial.I": f"20 * exp(-{steepness} * x)", "time.end": 60}))
    speed, error = MODEL.speed_of_tail(steepness), (steepness * fields.width) ** 2 / 12
    measured = fields.mean_speed(0, _half_way(MODEL))
    yield Claim.near("A start like exp(−0.3x) gives a wave faster than c*", speed, measured, relative=error)
    yield Claim.below("Its gap to the profile (14.24) at that speed", error, _gap(fields, MODEL, speed))


def _half_way(model: Rabies) -> float:
    return FOXES * (1 + model.a) / 2


def _spared(fields: Fields) -> float:
    """At x = 28 neither the seeds nor the infectives still left change the share by 1e-6."""
    return float(np.interp(28, fields.x, fields.density[-1, 0])) / FOXES


def _from_front(fields: Fields, model: Rabies) -> Floats:
    return fields.x - fields.front(fields.times[-1], 0, _half_way(model))


def _gap(fields: Fields, model: Rabies, speed: float) -> float:
    """The largest in u or v around the front, at the end."""
    z = _from_front(fields, model)
    near = (Z[0] < z) & (z < Z[-1])
    return float(np.abs(fields.density[-1][:, near] / FOXES - model.wave(speed, z[near])).max())


def _draw_profile(axes: Axes, fields: Fields) -> None:
    names, z = ("susceptible u", "rabid v"), _from_front(fields, MODEL)
    waves = zip(names, (BLUE, VERMILION), MODEL.wave(MODEL.c_star, Z), fields.density[-1] / FOXES, strict=True)
    for name, colour, wave, solved in waves:
        axes.plot(Z, wave, color=colour, linewidth=1, label=f"{name} (14.24)")
        axes.plot(z[::2], solved[::2], ".", color=colour, markersize=4)
    axes.plot([], [], ".", color=GREY, markersize=4, label=f"solved, t = {END}")
    axes.set(title="The wave, moving right", xlabel="z = x − ct", ylabel="share of the first density", xlim=(-30, 20))
    axes.legend(loc="upper left")


def _draw_phase_plane(axes: Axes, fields: Fields) -> None:
    axes.axhline(0, color=GREY, linewidth=0.5)
    axes.plot(*MODEL.wave(MODEL.c_star / 2, Z), ":", color=VERMILION, label="c*/2: v turns negative")
    axes.plot(*MODEL.wave(MODEL.c_star, Z), color=ORANGE, label="c*")
    axes.plot(*fields.density[-1][:, _from_front(fields, MODEL) > Z[0]] / FOXES, ".", color=BLUE, label="solved")
    axes.plot([MODEL.a, 1], [0, 0], "o", color="black", markersize=5)
    axes.set(title="The orbit from (a, 0) to (1, 0)", xlabel="susceptible u", ylabel="rabid v", ylim=(None, 0.23))
    axes.legend(loc="upper right")


def _draw_spared(axes: Axes, solved: dict[Rabies, Fields]) -> None:
    r0 = np.linspace(1.001, 5.2, 200)
    axes.plot(r0, [Rabies(each, 1, MODEL.D).a for each in r0], color=GREEN, label="root of (14.25)")
    spared = [_spared(fields) for fields in solved.values()]
    axes.plot([model.R0 for model in solved], spared, "o", color=BLUE, label="solved, behind the front")
    axes.set(title="The foxes spared", xlabel="R0 = β/α", ylabel="share spared a")
    axes.legend()
