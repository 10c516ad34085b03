"""A state, and all that follows from it before u_g is known: u_a, the torques and the tendency

    C = ∇×(u_a×B + αB) + η∇²B.

B of degree D drives a u_a of degree 2D − 1, so u_a×B has degree 3D − 1. None of them is truncated.
"""

from dataclasses import replace
from math import gcd

import numpy as np

from magdyn.arrays import Array
from magdyn.diagnostics.torque_profile import TorqueMeter
from magdyn.geostrophic.alpha_effect import PointwiseAlpha
from magdyn.geostrophic.fields import Expansion
from magdyn.implicit.torques import ROUND_OFF
from magdyn.physics.equations import Equations
from magdyn.physics.evaluation import Evaluation
from magdyn.physics.system import System
from magdyn.physics.term import B
from magdyn.physics.terms.buoyancy import Buoyancy
from magdyn.physics.terms.coriolis import Coriolis
from magdyn.physics.terms.diffusion import Diffusion
from magdyn.physics.terms.lorentz import Lorentz
from magdyn.spectral.space import POLOIDAL
from magdyn.spectral.transform import Pair, products
from magdyn.spectral.truncation import Truncation


class FlowProblem:
    """B, and Θ if there is one, cut down to the degree and the orders that they really have.

    `lift` is q Ra. `enforced` is the K of the run that made the state, if a run did.
    """

    def __init__(
        self,
        field: Expansion,
        temperature: Expansion | None = None,
        *,
        eta: float = 1.0,
        lift: float = 0.0,
        alpha: PointwiseAlpha | None = None,
        enforced: int | None = None,
    ) -> None:
        parts = [field, temperature] if temperature is not None and lift else [field]
        small = _smallest_truncation(parts)
        large = Truncation.of(
            (3 * small.degree + 1) // 2,  # for a grid on which u_a×B is analysed exactly
            velocity_degree=3 * small.degree - 1,
            m_max=3 * small.m_max,
            m_symmetry=small.m_symmetry,
        )
        self.alpha, self.degree = alpha, small.degree
        occupied = field.occupied()
        #: The orders of B. No other order of the tendency changes a torque at first order.
        self.orders = np.unique(field.space.m[occupied]).astype(int)
        poloidal = field.space.m[occupied & (field.space.kind == POLOIDAL)]
        self.has_poloidal_part = bool(poloidal.size)
        #: Only a poloidal field shows on the surface, and there it has no B_φ if m = 0.
        self.has_boundary_term = bool(poloidal.any())

        plain = System(small)
        field = field.on(plain.magnetic)
        self.field = field.restricted(self.orders)
        #: |B|², against which torques and their rates are measured.
        self.scale = plain.force_scale(field.coefficients)
        measured = TorqueMeter(plain)(field.coefficients / np.sqrt(self.scale))
        #: As in series.csv, and its part in the torques that a run should have held at zero.
        self.taylor_residual = measured.residual
        self.enforced_residual = float(np.linalg.norm(measured.spectrum[:enforced]))

        equations = Equations([Coriolis(), Lorentz(), Buoyancy(lift)])
        if len(parts) > 1:
            equations = replace(equations, heat=[Diffusion()], thermal_basis=parts[1].space.family)
        system = System(large, equations)
        given = {part.space.family: part for part in parts}
        state = {name: given[s.family].on(s).coefficients for name, s in system.fields.items()}
        evaluation = system.at(system.fields.join(state))
        self.flow = Expansion(system.velocity, system.closure.flow(evaluation).ageostrophic)
        rotation = system.flows.rotation
        #: τ_k = ∫ g_k·(J×B) dV. Round-off is set to zero, or a short step would magnify it.
        self.torques = rotation.null @ evaluation.force[rotation.zonal].real
        self.torques *= self.taylor_residual > ROUND_OFF
        self.emf = _solenoidal_emf(evaluation, self.flow.coefficients, eta)
        self.coupled_emf = self.emf.restricted(self.orders)
        #: The speed that the terms of C stand for, against which u_g may be round-off.
        self.speed = eta + float(np.linalg.norm(self.flow.coefficients))

    @property
    def is_axisymmetric(self) -> bool:
        return not self.orders.any()

    def rate_degree(self, terms: int) -> int:
        """The degree of ∂B/∂t when u_g goes up to the Chebyshev polynomial T_terms."""
        alpha = self.alpha.degree if self.alpha else 0
        return self.degree + max(2 * self.degree - 2, 2 * terms, alpha)

    def tendency(self, r: Array | float, theta: Array) -> Array:
        """The amplitudes of C in the orders of B."""
        rate = self.coupled_emf.at(r, theta, "curl")
        return rate if self.alpha is None else rate + self.alpha.rate(self.field, r, theta)


def _smallest_truncation(parts: list[Expansion]) -> Truncation:
    degrees = np.concatenate([part.space.polynomial_degree[part.occupied()] for part in parts])
    orders = np.concatenate([part.space.m[part.occupied()] for part in parts]).tolist()
    return Truncation.of(
        max(3, int(degrees.max())), m_max=max(orders), m_symmetry=gcd(*orders) or 1
    )


def _solenoidal_emf(evaluation: Evaluation, flow: Array, eta: float) -> Expansion:
    """u_a×B − ηJ on the velocity modes. They leave out only a gradient, which has no curl."""
    grids, operands = evaluation.operators.grids, evaluation.with_flow(flow).operands
    carrier = grids.read(operands["flow"], "value")
    current = grids.read(operands["magnetic"], "curl")
    induction = products([Pair(carrier, evaluation.grid(B))])

    def emf(index: int, out: Array) -> None:
        induction(index, out)
        out -= eta * current.batch(index)

    return Expansion(evaluation.operators.spaces["flow"], grids.analysis("velocity")(emf))
