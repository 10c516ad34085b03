"""The geostrophic flow that a method found, with the functions of s behind it."""

import numpy as np
from numpy.typing import ArrayLike

from magdyn.arrays import Array
from magdyn.errors import InputError
from magdyn.geostrophic.balance import Balance
from magdyn.geostrophic.methods import METHODS
from magdyn.geostrophic.refinement import Estimate
from magdyn.geostrophic.series import SYMBOLS
from magdyn.spectral.points import values


class GeostrophicFlow:
    """u_g(s) of one state by one method, with zero angular momentum.

    Every function of s takes distances from the axis, from 0 to 1, in an array of any shape.
    docs/flow.md defines them.
    """

    def __init__(
        self, method: str, balance: Balance, estimate: Estimate, step: float | None
    ) -> None:
        self._balance, self._estimate = balance, estimate
        self.method = method
        #: h, or None for an instantaneous method.
        self.step = step
        #: Those of I, L_max and N_max that the method has.
        self.truncations: dict[str, int] = {
            SYMBOLS[name]: getattr(estimate.sizes, name) for name in METHODS[method].truncations
        }
        #: An estimate of the largest error in u_g that the truncations cause.
        self.error = estimate.error
        #: Whether that is within the tolerance.
        self.settled = estimate.settled
        #: The A_i and the B of u_g = s Σ A_i T_i(2s² − 1) + B s ln s.
        self.coefficients, self.logarithm = estimate.series.chebyshev, estimate.series.logarithm
        #: How far the field is from a Taylor state, as in series.csv.
        self.taylor_residual = balance.problem.taylor_residual

    def __repr__(self) -> str:
        facts = [f"{name} = {size}" for name, size in self.truncations.items()]
        facts += [f"h = {self.step:g}"] if self.step else []
        return (
            f"{self.method}: {', '.join(facts)}; max|u_g| = {self._estimate.largest:.6g}, "
            f"estimated error {self.error:.1e} (largest at s = {self._estimate.worst_s:.3f})"
        )

    def u_g(self, s: ArrayLike) -> Array:
        return self._estimate.series(checked_radii(s))

    def shear(self, s: ArrayLike) -> Array:
        """d(u_g/s)/ds."""
        return self._estimate.series.shear(checked_radii(s))

    def u_a(self, r: ArrayLike, theta: ArrayLike, phi: ArrayLike) -> Array:
        """The ageostrophic flow, indexed [(r, θ, φ) component, *points]."""
        points = checked_radii(r, "r"), np.asarray(theta), np.asarray(phi)
        return values(*self._balance.problem.flow, *points)

    def T(self, s: ArrayLike) -> Array:
        """Taylor's integral, ∫ (J×B)_φ s dφ dz."""
        return self._balance.T(checked_radii(s))

    def Gamma_z(self, s: ArrayLike) -> Array:
        """The torque on all the fluid inside the cylinder, ∫₀ˢ s T ds."""
        return self._balance.Gamma(checked_radii(s))

    def alpha(self, s: ArrayLike) -> Array:
        """s² ∫ B_s² dφ dz."""
        return self._balance.alpha(checked_radii(s))

    def beta(self, s: ArrayLike) -> Array:
        """∫ (2 B_s² + s B·∇B_s) s dφ dz."""
        return self._balance.beta(checked_radii(s))

    def S(self, s: ArrayLike) -> Array:
        """s² ∫ (C_φ B_s + C_s B_φ) dφ dz, where C is ∂B/∂t without u_g."""
        return self._balance.S(checked_radii(s))

    def G(self, s: ArrayLike) -> Array:
        """−(1/s) dS/ds, which can be infinite at s = 1."""
        return self._balance.G(checked_radii(s))


def checked_radii(values: ArrayLike, name: str = "s") -> Array:
    radii = np.asarray(values, float)
    if (outside := radii[~((radii >= 0) & (radii <= 1))]).size:
        raise InputError(f"{name} must lie between 0 and 1, not {outside[0]:g}")
    return radii
