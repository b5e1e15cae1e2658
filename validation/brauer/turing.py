"""Our variant of (14.20) with the incidence βSI²: stable when well mixed, and patterned by diffusion."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from scipy.fft import dct

import fadeout
from fadeout.figures.style import BLUE, GREEN, GREY, VERMILION
from meanfield.papers.brauer.endemic_diffusion import DoubleExposure
from validation.brauer.dispersion import Dispersion
from validation.brauer.fields import Fields
from validation.harness import Claim, Study

MODEL = DoubleExposure(Lambda=20, mu=0.1, beta=0.00012, alpha=0.2, D_S=1, D_I=0.1)
LENGTH = 30
EPSILON = 1  # the example's start has this many more infectives per unit length at one end


def claims(study: Study) -> Iterator[Claim]:
    modes = _dispersion(MODEL.D_I)
    yield modes.claim("Endemic state")
    yield Claim.below("A uniform perturbation decays: growth rate at k = 0", 0, modes.growth[0])
    yield Claim.above("A spatial mode grows: fastest growth rate", 0, modes.growth.max())

    waves = fadeout.analyze("turing").growth_by_wavenumber or {}
    wavenumbers, rates = np.array(waves["wavenumber"]), np.array(waves["endemic"])
    error = np.abs(rates - MODEL.growth(MODEL.endemic, wavenumbers)).max()
    yield Claim.below("analyze gives the growth by wavenumber: largest error", 1e-8, error)

    critical = MODEL.D_S / MODEL.critical_ratio
    above, below = _dispersion(critical / 1.03), _dispersion(critical / 0.97)
    yield Claim.above(f"3% above D_S / D_I = {MODEL.critical_ratio:.3f}: fastest growth rate", 0, above.growth.max())
    yield Claim.below("3% below it: fastest growth rate", 0, below.growth.max())

    fields = Fields.solve(fadeout.load("turing"))
    infected = fields.density[-1, 1]
    yield Claim.above("The perturbation grows into hot spots: range of I at the end", 10 * EPSILON, np.ptp(infected))
    strongest = (np.abs(dct(infected)[1:]).argmax() + 1) * np.pi / LENGTH
    yield Claim.between("Their wavenumber is in the unstable band", *MODEL.unstable_band, strongest)
    even = Fields.solve(fadeout.load("turing", D_S=MODEL.D_I)).density[-1, 1]
    # Every mode then decays at 0.05 or faster: by e⁻¹⁰ at the end.
    yield Claim.below("With D_S = D_I it fades: range of I at the end", EPSILON * np.exp(-10), np.ptp(even))

    with study.figure("brauer-turing", 11.5, 3.7) as figure:
        spectrum, history, profile = figure.subplots(1, 3)
        modes.draw(spectrum, VERMILION, "D_S / D_I = 10")
        below.draw(spectrum, GREEN, f"D_S / D_I = {0.97 * MODEL.critical_ratio:.1f}")
        spectrum.set(title="Dispersion: theory (lines), solved (dots)", xlim=(0, 2), ylim=(-0.2, 0.15))
        mesh = history.pcolormesh(fields.x, fields.times, fields.density[:, 1], cmap="magma_r", vmin=0)
        figure.colorbar(mesh)
        history.set(title="I per unit length, once perturbed", xlabel="position x", ylabel="time t", ylim=(0, 200))
        _draw_profile(profile, fields)


def _dispersion(diffusion: float) -> Dispersion:
    return Dispersion.measure("turing", replace(MODEL, D_I=diffusion), MODEL.endemic, D_I=diffusion)


def _draw_profile(axes: Axes, fields: Fields) -> None:
    for state, colour, density in zip("SI", (BLUE, VERMILION), fields.density[-1], strict=True):
        axes.plot(fields.x, density, color=colour, label=state)
    axes.axhline(MODEL.endemic[1], color=GREY, linestyle="--", linewidth=0.8, label="even")
    axes.set(title=f"At t = {fields.times[-1]:g}", xlabel="position x", ylabel="people per unit length")
    axes.set_ylim(0, 1.2 * fields.density[-1].max())
    axes.legend(ncols=3, loc="upper center")
