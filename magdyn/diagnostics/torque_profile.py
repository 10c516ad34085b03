"""How far a field is from a Taylor state, counting the torques that are not enforced."""

from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import BarycentricInterpolator

from magdyn.arrays import Array
from magdyn.physics.system import System
from magdyn.physics.terms.lorentz import ImposedLorentz, Lorentz
from magdyn.spectral.angular import legendre
from magdyn.spectral.cylinders import modes_on_meridian
from magdyn.spectral.quadrature import gauss
from magdyn.spectral.transform import OnGrid, Pair, Transform, products

_CYLINDERS = 32


class TorqueProfile(NamedTuple):
    """Measures of the azimuthal Lorentz force, independent of the field's strength."""

    spectrum: Array  # τ_k/‖J×B‖, for every k that the field can excite
    taylorisation: float
    force: float  # ‖J×B‖, the one entry that does depend on it

    @property
    def residual(self) -> float:
        """The L² norm of the geostrophic part of J×B over that of J×B."""
        return float(np.linalg.norm(self.spectrum))


class TorqueMeter:
    """J×B has degree 2D − 1, so its norm and all its torques need a grid of their own."""

    def __init__(self, system: System) -> None:
        self._system = system
        forces = system.equations.momentum or (Lorentz(), ImposedLorentz())  # a given flow has none
        spaces = system.operators.spaces
        terms = (term.assemble("velocity", spaces) for term in forces if term.name == "lorentz")
        self._terms = list(filter(None, terms))
        self._transform = fine = Transform(system.truncation, system.team, factors=4, neglect=None)
        self._weights = np.outer(fine.radial_weights, fine.outermost.weights)
        self._modes = modes_on_meridian(fine, system.truncation.degree)
        self._cylinders = _CylinderSampler(fine, 2 * system.truncation.degree - 1)

    def __call__(self, state: Array) -> TorqueProfile:
        system, fine, team = self._system, self._transform, self._system.team
        if "magnetic" not in system.fields:
            return TorqueProfile(np.zeros(system.truncation.degree), 0.0, 0.0)
        grids = system.operators.new_grids(fine)  # large and seldom used, so it is not kept
        operands, scale = system.at(state).operands, 1 / (system.force_scale(state) or 1.0)

        def read(factor: Any) -> OnGrid:
            return grids.read(operands[factor.operand], factor.view)

        force = products(
            [
                Pair(read(a), read(b), scale * t.term.strength)
                for t in self._terms
                for a, b in t.pairs
            ]
        )
        mean, square = np.zeros((2, *self._weights.shape))
        torques = np.zeros(system.truncation.degree)
        for index, (spheres, _, shells, points) in enumerate(fine.batches):
            force(index, fine.product[index])
            values = fine.product[index].reshape(3, spheres.longitudes, len(shells), -1)
            mean[shells] = values[2].mean(axis=0)
            square[shells] = np.einsum("cprt,cprt->rt", values, values) / spheres.longitudes
            torques += (mean[shells] * self._weights[shells]).ravel() @ self._modes[points]
        norm = float(np.sqrt(team.sum((square * self._weights).sum()))) or 1.0

        # |∫ F dz| / ∫ |F| dz for the zonal mean F of (J×B)_φ, averaged over s.
        samples = self._cylinders(team.sum(mean))
        net, gross = abs(samples.sum(axis=1)), abs(samples).sum(axis=1)
        ratios = np.divide(net, gross, out=np.zeros_like(net), where=gross > 1e-11 * norm)
        return TorqueProfile(team.sum(torques) / norm, float(ratios.mean()), norm / scale)


class _CylinderSampler:
    """Interpolate a zonal azimuthal field from a transform's grid to evenly spaced cylinders."""

    def __init__(self, transform: Transform, degree: int) -> None:
        s = (np.arange(_CYLINDERS)[:, None] + 0.5) / _CYLINDERS
        heights, self._weights = gauss(degree + 1)
        z = np.sqrt(1 - s**2) * heights
        self._analysis = (
            legendre(degree, 1, transform.outermost.colatitudes)[0] * transform.outermost.weights
        )
        if transform.outermost.colatitudes[-1] < np.pi / 2:  # half a grid, for a symmetric force
            self._analysis[::2] = 0
        self._synthesis = legendre(degree, 1, np.arctan2(s, z).ravel())[0].T
        # The part of degree l is a polynomial in r with the parity of l: mirror it through r = 0.
        diameter = np.concatenate([-transform.radii, transform.radii])
        lagrange = BarycentricInterpolator(diameter, np.eye(len(diameter)), rng=0)
        self._radial = lagrange(np.hypot(s, z).ravel())
        self._parity = (-1) ** np.arange(degree + 1)

    def __call__(self, values: Array) -> Array:
        """Samples times their quadrature weights in z, indexed [cylinder, height]."""
        spectrum = values @ self._analysis.T
        profiles = self._radial @ np.concatenate([spectrum * self._parity, spectrum])
        return (profiles * self._synthesis).sum(axis=1).reshape(_CYLINDERS, -1) * self._weights
