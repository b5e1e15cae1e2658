"""Section 14.1.3: two patches whose residents spend the share p_ij of their time in patch j."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import fixed_point

from meanfield.papers.numerics import trajectory
from patchmodel.arrays import Floats


@dataclass(frozen=True)
class ResidenceTimes:
    """The defaults are those of section 14.4. Somebody must be present in each patch."""

    p12: float
    p21: float
    N1: float = 1e6
    N2: float = 1e6
    beta1: float = 0.3056
    beta2: float = 0.1
    gamma: float = 1 / 6.5

    def derivative(self, S1: float, S2: float, I1: float, I2: float) -> list[float]:
        """(14.7) and (14.8)."""
        p11, p12, p21, p22 = 1 - self.p12, self.p12, self.p21, 1 - self.p21
        risk1 = self.beta1 * (p11 * I1 + p21 * I2) / (p11 * self.N1 + p21 * self.N2)
        risk2 = self.beta2 * (p12 * I1 + p22 * I2) / (p12 * self.N1 + p22 * self.N2)
        new1, new2 = S1 * (p11 * risk1 + p12 * risk2), S2 * (p21 * risk1 + p22 * risk2)
        return [-new1, -new2, new1 - self.gamma * I1, new2 - self.gamma * I2]

    def solve(self, I0: Floats, times: Floats) -> Floats:
        """[time, (S, I, R), i], from I0 infectives at t = 0 and nobody immune."""
        N = np.array([self.N1, self.N2])
        states = trajectory(lambda y: self.derivative(*y.ravel()), np.array([N - I0, I0]), times)
        S, I = states[:, 0], states[:, 1]
        return np.stack([S, I, N - S - I], axis=1)

    def B(self) -> Floats:
        """The second of the two entries that are printed as B12 is B21."""
        p11, p12, p21, p22 = 1 - self.p12, self.p12, self.p21, 1 - self.p21
        N1, N2, beta1, beta2 = self.N1, self.N2, self.beta1, self.beta2
        present1, present2 = p11 * N1 + p21 * N2, p12 * N1 + p22 * N2
        B11 = N1 * (p11**2 * beta1 / present1 + p12**2 * beta2 / present2)
        B12 = N1 * (p11 * p21 * beta1 / present1 + p12 * p22 * beta2 / present2)
        B21 = N2 * (p11 * p21 * beta1 / present1 + p12 * p22 * beta2 / present2)
        B22 = N2 * (p21**2 * beta1 / present1 + p22**2 * beta2 / present2)
        return np.array([[B11, B12], [B21, B22]])

    def R0(self) -> float:
        """R0(P). The printed minus before the root would give the smaller eigenvalue."""
        (B11, B12), (B21, B22) = self.B()
        return float((B11 + B22 + np.sqrt((B11 - B22) ** 2 + 4 * B12 * B21)) / (2 * self.gamma))

    def ever_infected(self, I0: Floats) -> Floats:
        """N_i − S_i(∞), by the final-size relation that the chapter outlines and does not print:

        ln(S_i(0) / S_i(∞)) = Σ_j B_ij (N_j − S_j(∞)) / (γ N_i)
        """
        N, B = np.array([self.N1, self.N2]), self.B()

        def reached(Z: Floats) -> Floats:
            return I0 - (N - I0) * np.expm1(-B @ Z / (self.gamma * N))

        # Rising from the seeds finds the least root, which leaves a patch that no infective reaches untouched.
        return fixed_point(reached, I0, xtol=1e-13, maxiter=100_000, method="iteration")
