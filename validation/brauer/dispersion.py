"""The dispersion relation at a uniform steady state of S and I, measured on the solver."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.fft import dct

import fadeout
from fadeout.figures.style import GREY
from meanfield.papers.brauer.endemic_diffusion import Endemic
from meanfield.papers.brauer.finite_differences import lattice_wavenumber
from patchmodel.arrays import Floats
from validation.brauer.fields import Fields
from validation.harness import Claim

_PERTURBATION = 1e-5  # of the density; the nonlinear terms and the solver's 1e-10 then each add errors of this order
_LARGEST_WAVENUMBER = 2.5


@dataclass(frozen=True)
class Dispersion:
    model: Endemic
    steady: tuple[float, float]
    width: float  # of a site
    wavenumber: Floats  # those that fit between reflecting ends
    growth: Floats

    @classmethod
    def measure(cls, example: str, model: Endemic, steady: tuple[float, float], **settings: Any) -> "Dispersion":
        """A perturbation of the first site contains every cosine mode.

        One solve with S perturbed and one with I give each wavenumber's 2 × 2 map over a unit of time, whose
        larger eigenvalue is the growth.
        """
        settings |= {"time.end": 1, "time.every": 1}
        lattice = fadeout.load(example, **settings).lattice
        assert lattice is not None
        width, responses = float(lattice.width[0]), []
        for perturbed, name in enumerate("SI"):
            start: dict[str, Any] = {"initial.S": steady[0], "initial.I": steady[1]}
            start[f"initial.{name}"] = f"{steady[perturbed]} + {_PERTURBATION * sum(steady)} * (x < {width})"
            fields = Fields.solve(fadeout.load(example, **settings, **start))
            before, after = dct(fields.density - np.array(steady)[:, None])
            responses.append(after / before[perturbed])
        factor = np.abs(np.linalg.eigvals(np.transpose(responses))).max(axis=1)
        wavenumber = np.arange(lattice.sites) * np.pi / lattice.length[0]
        kept = wavenumber <= _LARGEST_WAVENUMBER
        return cls(model, steady, width, wavenumber[kept], np.log(factor[kept]))

    def claim(self, name: str) -> Claim:
        expected = self.model.growth(self.steady, lattice_wavenumber(self.wavenumber, self.width))
        text = f"{name}: largest error in the solved growth rates of {len(expected)} wavenumbers"
        return Claim.below(text, 10 * _PERTURBATION, np.abs(self.growth - expected).max())

    def draw(self, axes: Axes, colour: str, label: str) -> None:
        """The line is for the continuum, from which the lattice departs at short wavelengths."""
        wavenumber = np.linspace(0, _LARGEST_WAVENUMBER, 400)
        axes.axhline(0, color=GREY, linewidth=0.5)
        axes.plot(wavenumber, self.model.growth(self.steady, wavenumber), color=colour, linewidth=1, label=label)
        axes.plot(self.wavenumber, self.growth, ".", color=colour, markersize=5)
        axes.set(xlabel="wavenumber k (per unit length)", ylabel="growth rate (per unit time)")
        axes.legend()
