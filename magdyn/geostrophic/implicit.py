"""The fully implicit method of Li et al. (2018), for one Euler step of length h.

It minimises Φ = ∫ T² ds for the field B + h ∂B/∂t, with ∂B/∂t projected on the magnetic modes. That
field is linear in the coefficients of u_g, so Φ is quartic in them.
"""

import numpy as np
from numpy.polynomial.chebyshev import chebder, chebfit, chebvander
from scipy import optimize

from magdyn.arrays import Array
from magdyn.errors import InputError, RunError
from magdyn.geostrophic.balance import Balance, torque_profile
from magdyn.geostrophic.fields import mean_product, outward
from magdyn.geostrophic.galerkin import Galerkin, projected_rates
from magdyn.geostrophic.series import Series, Truncations, cylinders, least_squares
from magdyn.spectral.cylinders import geostrophic_modes
from magdyn.spectral.quadrature import gauss

_FIELDS_AT_ONCE = 8


def minimise(balance: Balance, sizes: Truncations, step: float) -> Series:
    """Levenberg–Marquardt, from the flow that is best to first order in h."""
    if sizes.l_max < balance.problem.degree or sizes.l_max + 2 * sizes.n_max < 2 * sizes.terms:
        raise InputError(
            f"too few magnetic modes for implicit: L_max must reach the field's degree, "
            f"{balance.problem.degree}, and L_max + 2 N_max must reach 2 I = {2 * sizes.terms}"
        )
    euler = EulerStep(balance, sizes, step)
    outcome = optimize.least_squares(
        euler.residual, euler.first_guess(), euler.jacobian, method="lm", x_scale="jac", max_nfev=30
    )
    if not outcome.success:
        raise RunError(
            f"implicit found no minimum of the torques: the step, {step:g}, is too long, or B_s "
            "couples some cylinders too weakly. Try first-order"
        )
    return sizes.basis.series(outcome.x)


class EulerStep:
    """T after the step, over h|B|², weighted so that its squared norm is proportional to Φ.

    With Ḃ = ∂B/∂t and the bilinear form T(a, b), it is T(B, B)/h + T(2B + hḂ, Ḃ). Forming B + hḂ
    first would lose as many digits as h has zeros.
    """

    def __init__(self, balance: Balance, sizes: Truncations, step: float) -> None:
        problem, l_max, n_max = balance.problem, sizes.l_max, sizes.n_max
        degree = l_max + 2 * n_max
        self._grid = grid = Galerkin(l_max, n_max, 4 * degree, 2 * (l_max + degree) + 2)
        self._torques = _MaxwellTorques(grid, degree, problem.scale)
        self._step, r = step, grid.radii[:, None]
        rates = projected_rates(problem, sizes)
        self._orders = list(
            zip(problem.orders, problem.field.at(r, grid.theta), rates, strict=True)
        )

        self._fixed = balance.T(self._torques.s) * self._torques.weights / step
        for m in np.setdiff1d(problem.emf.space.orders, problem.orders):  # which u_g cannot change
            if m <= l_max:
                rate = problem.emf.restricted(np.array([m])).at(r, grid.theta, "curl")
                rate = grid.values(m, grid.project(m, rate))
                self._fixed += step * self._torques(m, rate[0], rate)[0]

    def residual(self, weights: Array) -> Array:
        total = self._fixed.copy()
        for m, b, rates in self._orders:
            rate = self._rate(m, rates, weights)
            total += self._torques(m, 2 * b + self._step * rate, rate[None])[0]
        return total

    def jacobian(self, weights: Array) -> Array:
        """Indexed [cylinder, weight]."""
        total = np.zeros((len(weights), len(self._fixed)))
        for m, b, rates in self._orders:
            stepped = b + self._step * self._rate(m, rates, weights)
            for start in range(0, len(weights), _FIELDS_AT_ONCE):
                part = slice(start, min(start + _FIELDS_AT_ONCE, len(weights)))
                total[part] += 2 * self._torques(m, stepped, self._grid.values(m, rates[..., part]))
        return total.T

    def first_guess(self) -> Array:
        still = np.zeros(self._orders[0][2].shape[-1] - 1)
        return least_squares(self.jacobian(still).T, self.residual(still))

    def _rate(self, m: int, rates: Array, weights: Array) -> Array:
        return self._grid.values(m, (rates @ np.append(weights, 1))[..., None])[0]


class _MaxwellTorques:
    """T(a, b) at the Gauss nodes of ∫ T² ds, exactly, for fields up to a degree.

    The moment of T against the mode g_k = s w_k is −∫ s w_k′ B_s B_φ dV + ∮ s w_k B_r B_φ dΩ.
    """

    def __init__(self, grid: Galerkin, degree: int, scale: float) -> None:
        nodes, weights = gauss(2 * degree + 2)
        self.s, self.weights = nodes[degree + 1 :], np.sqrt(weights[degree + 1 :]) / scale
        profiles = torque_profile(np.eye(degree), self.s) * self.weights
        s = cylinders(degree)
        w = chebfit(2 * s**2 - 1, geostrophic_modes(degree, s) / s[:, None], degree - 1)
        self._from_ball, self._from_surface = chebder(w) @ profiles, w @ profiles

        self._theta, half = grid.theta, len(grid.theta) // 2
        north, areas = grid.s[:, :half], grid.areas[:half]
        self._in_ball = chebvander(2 * north.ravel() ** 2 - 1, degree - 2)
        self._in_ball *= (-4 * north**2 * np.outer(grid.volumes, areas)).reshape(-1, 1)
        self._on_surface = chebvander(2 * north[-1] ** 2 - 1, degree - 1)
        self._on_surface *= (north[-1] * areas)[:, None]

    def __call__(self, m: int, a: Array, others: Array) -> Array:
        """For one field a and several b of the order m, indexed [b, cylinder]."""
        theta = self._theta
        ball = mean_product(m, outward(others, theta), a[2])
        ball += mean_product(m, others[:, 2], outward(a[None], theta))
        surface = mean_product(m, others[:, [0, 2], -1], a[[2, 0], -1]).sum(axis=1)
        inside = _folded(ball).reshape(len(ball), -1) @ self._in_ball @ self._from_ball
        return (inside + _folded(surface) @ self._on_surface @ self._from_surface) / 2


def _folded(values: Array) -> Array:
    """Northern values plus their mirror images in the south."""
    half = values.shape[-1] // 2
    return values[..., :half] + values[..., : half - 1 : -1]
