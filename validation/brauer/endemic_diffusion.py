"""The endemic model with diffusion (14.20): R0, the front, the state behind it, and growth by wavenumber."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

import fadeout
from fadeout.figures.style import BLUE, GREEN, GREY, VERMILION
from meanfield.papers.brauer.endemic_diffusion import MassAction
from validation.brauer.dispersion import Dispersion
from validation.brauer.fields import SPEED_TOLERANCE, Fields
from validation.harness import Claim, Study

EXAMPLE = "endemic-diffusion"
MODEL = MassAction(Lambda=4, mu=0.02, beta=0.004, alpha=0.3, D_S=0.5, D_I=0.5)
LENGTH = 50


def claims(study: Study) -> Iterator[Claim]:
    yield from _analysis()

    # Three times the example's length, so that the front runs for long before it meets the far end.
    longer = {"lattice.length": 150, "lattice.sites": 300, "patches.population": 30_000, "time.end": 140}
    front = Fields.solve(fadeout.load(EXAMPLE, **longer))
    speed = front.limiting_speed(1, MODEL.endemic[1])
    yield Claim.near("Speed of the solved front", MODEL.c_star, speed, relative=SPEED_TOLERANCE)

    # The oscillation behind the front decays at the rate μR0/2: by e⁻¹⁶ in the 650 time units left to it.
    settling = Fields.solve(fadeout.load(EXAMPLE, **{"time.end": 700}))
    for state, level, density in zip("SI", MODEL.endemic, settling.density[-1], strict=True):
        farthest = density[np.abs(density - level).argmax()]
        yield Claim.near(f"Behind the front {state} is endemic, at the worst site", level, farthest, relative=1e-5)

    free, endemic = (Dispersion.measure(EXAMPLE, MODEL, state) for state in (MODEL.disease_free, MODEL.endemic))
    yield free.claim("Disease-free state")
    yield endemic.claim("Endemic state")
    for ratio in study.size((0.001, 0.01, 0.1, 10), (0.01,)):
        model = replace(MODEL, D_I=ratio * MODEL.D_S)
        diffusion = {"lattice.diffusion": {"S": model.D_S, "I": model.D_I}}
        fastest = Dispersion.measure(EXAMPLE, model, model.endemic, **diffusion).growth.max()
        yield Claim.below(f"No Turing instability with D_I = {ratio:g} D_S: fastest growth", 0, fastest)

    with study.figure("brauer-endemic-diffusion", 11.5, 3.7) as figure:
        profile, history, spectrum = figure.subplots(1, 3)
        _draw_front(profile, front)
        _draw_history(history, settling)
        free.draw(spectrum, VERMILION, "disease-free")
        endemic.draw(spectrum, GREEN, "endemic")
        spectrum.set(title="Dispersion: theory (lines), solved (dots)", xlim=(0, 1.5), ylim=(-1.2, 0.6))


def _analysis() -> Iterator[Claim]:
    analysis = fadeout.analyze(EXAMPLE)
    yield Claim.near("R0 = βΛ / (μ(α + μ))", MODEL.R0, analysis.r0, relative=1e-6)
    yield Claim.near("Speed 2√(D(α + μ)(R0 − 1)), by analysis", MODEL.c_star, analysis.wave_speed, relative=1e-6)
    assert analysis.endemic is not None
    for state, level in zip("SI", MODEL.endemic, strict=True):
        people = analysis.endemic["counts"]["valley"][state]
        yield Claim.near(f"Endemic {state} per unit length, by analysis", level, people / LENGTH, relative=1e-6)
    spectrum = analysis.growth_by_wavenumber
    assert spectrum is not None
    for name, steady in (("disease_free", MODEL.disease_free), ("endemic", MODEL.endemic)):
        error = np.abs(np.array(spectrum[name]) - MODEL.growth(steady, np.array(spectrum["wavenumber"]))).max()
        yield Claim.below(f"Growth by wavenumber ({name}), by analysis: largest error", 1e-6, error)


def _draw_front(axes: Axes, fields: Fields) -> None:
    for state, colour, level, density in zip("SI", (BLUE, VERMILION), MODEL.endemic, fields.density[-1], strict=True):
        axes.plot(fields.x, density, color=colour, label=state)
        dashes = axes.axhline(level, color=GREY, linestyle="--", linewidth=0.8)
    dashes.set_label("endemic state")
    axes.set(title=f"The front at t = {fields.times[-1]:g}", xlabel="position x", ylabel="people per unit length")
    axes.legend(loc="upper left")


def _draw_history(axes: Axes, fields: Fields) -> None:
    shown, site = fields.times <= 300, len(fields.x) // 2
    for state, (colour, level) in enumerate(zip((BLUE, VERMILION), MODEL.endemic, strict=True)):
        axes.plot(fields.times[shown], fields.density[shown, state, site], color=colour, label="SI"[state])
        axes.axhline(level, color=GREY, linestyle="--", linewidth=0.8)
    axes.set(title=f"As it passes x = {fields.x[site]:.0f}", xlabel="time t", ylabel="people per unit length")
    axes.legend()
