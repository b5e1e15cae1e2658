"""Individual heterogeneity ([traits]) in the analysis: caveats, and a quadrature for gamma factors."""

import numpy as np
from scipy.special import gammainccinv, gammaincinv, gammaln

from meanfield.analysis.spectra import NoAnswer
from patchmodel.arrays import Floats
from patchmodel.process.process import Traits

_LEAST_FACTOR = 1e-10
_TAIL = 1e-15


def caveats(traits: Traits) -> list[str]:
    """A sentence for each trait that the ODE ignores."""
    sentences = []
    if traits.infectiousness:
        sentences.append("The ODE ignores that people differ in infectiousness: R0 is the same, but runs vary more.")
    if traits.travel:
        sentences.append(
            "The ODE and R0 ignore that people differ in how often they travel, so runs "
            "may diverge from the ODE however large the population."
        )
    return sentences


def require_homogeneous(traits: Traits) -> None:
    if traits:
        raise NoAnswer("linear noise and the master equation assume identical people, and [traits] makes them differ")


def gamma_quadrature(shape: float | None) -> tuple[Floats, Floats]:
    """Nodes and weights for a gamma distribution of mean 1; without a shape, the single node 1.

    This is the trapezoid rule in the logarithm of the factor. Unlike Gaussian quadrature, it resolves the mass near 0
    of a small shape, and is accurate to about 1e-8 for every shape.
    """
    if shape is None:
        return np.ones(1), np.ones(1)
    least, most = max(gammaincinv(shape, _TAIL) / shape, _LEAST_FACTOR), gammainccinv(shape, _TAIL) / shape
    step = 0.5 / np.sqrt(1 + shape)
    factors = np.exp(np.arange(np.log(least), np.log(most), step))
    shares = step * np.exp(shape * (np.log(shape * factors) - factors) - gammaln(shape))
    shares[0] += max(1 - shares.sum(), 0)
    shares /= shares.sum()
    return factors / (shares @ factors), shares  # a mean of exactly 1 keeps the threshold at R0 = 1
